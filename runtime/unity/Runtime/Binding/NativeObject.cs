#if !UNITY_WEBGL || UNITY_EDITOR
using System;
using System.Runtime.InteropServices;
using System.Threading;

namespace EngineBank.Binding
{
    /// <summary>An object of the library, in unmanaged memory. Dispose of it once no thread is using it.
    /// A pack's memory stays until all that was made from it has been disposed of too.</summary>
    public abstract class NativeObject : IDisposable
    {
        internal IntPtr Memory;
        IntPtr address;
        NativeObject parent;
        int users = 1;

        internal IntPtr Address => address != IntPtr.Zero ? address : throw new ObjectDisposedException(GetType().Name);

        internal void Allocate(UIntPtr bytes, NativeObject madeFrom)
        {
            if (bytes == UIntPtr.Zero) throw new ArgumentException("A value of the setup is out of range.");
            Memory = Marshal.AllocHGlobal(new IntPtr((long)bytes.ToUInt64()));
            parent = madeFrom;
            if (parent != null) Interlocked.Increment(ref parent.users);
        }

        internal void Adopt(IntPtr made, int status)
        {
            address = made;
            if (made != IntPtr.Zero) return;
            Release();
            throw Pack.Error(status);
        }

        public void Dispose()
        {
            if (Interlocked.Exchange(ref address, IntPtr.Zero) != IntPtr.Zero) Release();
        }

        void Release()
        {
            if (Interlocked.Decrement(ref users) > 0) return;
            Marshal.FreeHGlobal(Memory);
            parent?.Release();
        }
    }
}
#endif
