#if !UNITY_WEBGL || UNITY_EDITOR
using System;
using System.Collections.Generic;
using System.IO;
using System.Runtime.InteropServices;
using System.Text;

namespace EngineBank.Binding
{
    /// <summary>A car's sound, loaded once and shared by any number of players on any threads.</summary>
    public sealed class Pack : NativeObject
    {
        internal const int NoMemory = 4;

        public readonly Info Info;

        /// <exception cref="InvalidDataException">The file is no pack, is damaged, or is too new.</exception>
        public Pack(byte[] file)
        {
            var fileBytes = new UIntPtr((uint)file.Length);
            int status = Native.eb_pack_bytes(file, fileBytes, out UIntPtr bytes);
            if (status != 0) throw Error(status);
            Allocate(bytes, null);
            status = Native.eb_pack_load(file, fileBytes, Memory, bytes, out IntPtr pack);
            Adopt(pack, status);
            Info = Marshal.PtrToStructure<Info>(Native.eb_pack_info(pack));
        }

        /// <summary>The names of the microphones, the cabins or the exhausts, by number, or one credit.</summary>
        public string[] Texts(TextKind kind)
        {
            var texts = new List<string>();
            for (IntPtr text; (text = Native.eb_pack_text(Address, kind, texts.Count)) != IntPtr.Zero;)
                texts.Add(FromUtf8(text));
            return texts.ToArray();
        }

        /// <summary>The number of the microphone, the cabin or the exhaust that has this name, or -1.</summary>
        public int Find(TextKind kind, string name) =>
            Native.eb_pack_find(Address, kind, Encoding.UTF8.GetBytes(name + "\0"));

        /// <summary>A setup with the cabin and the exhaust that the pack was exported with.</summary>
        public Setup DefaultSetup(double rateHz, int channels) => Native.eb_default_setup(Address, rateHz, channels);

        internal static Exception Error(int status)
        {
            string text = FromUtf8(Native.eb_status_text(status));
            return status == NoMemory ? new OutOfMemoryException(text) : (Exception)new InvalidDataException(text);
        }

        static string FromUtf8(IntPtr text)
        {
            var bytes = new List<byte>();
            for (byte next; (next = Marshal.ReadByte(text, bytes.Count)) != 0;) bytes.Add(next);
            return Encoding.UTF8.GetString(bytes.ToArray());
        }
    }
}
#endif
