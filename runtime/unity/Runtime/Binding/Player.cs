#if !UNITY_WEBGL || UNITY_EDITOR
using System;

namespace EngineBank.Binding
{
    /// <summary>One car's engine, for one thread at a time. Only its constructor allocates.</summary>
    public sealed class Player : NativeObject
    {
        public readonly int Channels;

        public Player(Pack pack, Setup setup)
        {
            UIntPtr bytes = Native.eb_player_bytes(pack.Address, ref setup);
            Allocate(bytes, pack);
            Adopt(Native.eb_player_init(pack.Address, ref setup, Memory, bytes), Pack.NoMemory);
            Channels = setup.Channels;
        }

        /// <summary>The RPM that is heard. In a start or a stop, the player sets it.</summary>
        public double Rpm => Native.eb_player_rpm(Address);

        /// <summary>Write the next frames from output[offset] on, with the channels interleaved.</summary>
        public void Render(Controls controls, float[] output, int offset, int frames)
        {
            if (offset < 0 || frames < 0 || offset + (long)frames * Channels > output.Length)
                throw new ArgumentOutOfRangeException(nameof(frames), "The frames do not fit in the array.");
            if (frames > 0) Native.eb_player_render(Address, ref controls, ref output[offset], new UIntPtr((uint)frames));
        }

        public void SetMicrophoneGain(int microphone, float gain) => Native.eb_player_mix(Address, microphone, gain);

        public void SetRoadGain(float gain) => Native.eb_player_road(Address, gain);

        /// <summary>Crossfade to other acoustics. False if they have another sample rate or other channels.</summary>
        public bool Tune(Acoustics acoustics) => Native.eb_player_tune(Address, acoustics.Address) != 0;

        /// <summary>Do not dispose of acoustics while a player that still renders uses them.</summary>
        public bool Uses(Acoustics acoustics) => Native.eb_player_uses(Address, acoustics.Address) != 0;
    }

    /// <summary>Another cabin or exhaust for one player that is playing.</summary>
    public sealed class Acoustics : NativeObject
    {
        public Acoustics(Pack pack, Setup setup)
        {
            UIntPtr bytes = Native.eb_acoustics_bytes(pack.Address, ref setup);
            Allocate(bytes, pack);
            Adopt(Native.eb_acoustics_init(pack.Address, ref setup, Memory, bytes), Pack.NoMemory);
        }
    }
}
#endif
