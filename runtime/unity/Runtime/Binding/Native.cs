// The functions and structs of enginebank.h, which documents them. Every type is blittable, so no call copies
// or allocates, in Mono or in IL2CPP. The files of this folder need no Unity.

#if !UNITY_WEBGL || UNITY_EDITOR
using System;
using System.Runtime.InteropServices;

namespace EngineBank.Binding
{
    public enum TextKind { Name, Author, Licence, Microphone, Cabin, Exhaust }

    [StructLayout(LayoutKind.Sequential)]
    public struct Info
    {
        public double IdleRpm, LimitRpm, LowRpm, HighRpm;
        public int Gears, Channels;
    }

    [StructLayout(LayoutKind.Sequential)]
    public struct Setup
    {
        public double RateHz, PipeM, Amount;
        public int Channels, Cabin, Exhaust;
        public uint Seed;
        int narrowRange, road;

        public bool NarrowRange { get => narrowRange != 0; set => narrowRange = value ? 1 : 0; }
        public bool Road { get => road != 0; set => road = value ? 1 : 0; }
    }

    [StructLayout(LayoutKind.Sequential, Size = 40)]
    public struct Controls
    {
        public double Rpm, Load, SpeedKmh;
        public int Gear;
        int ignitionOff, limiter;

        public bool Ignition { get => ignitionOff == 0; set => ignitionOff = value ? 0 : 1; }
        public bool Limiter { get => limiter != 0; set => limiter = value ? 1 : 0; }
    }

    [StructLayout(LayoutKind.Sequential)]
    struct VehicleState
    {
        public Controls Controls;
        public double Inertia;
        public int Automatic;
        double untilRunningS, cutPedal, roadSpeed, dueS, cutS, sinceShiftS;
    }

    static class Native
    {
#if UNITY_IOS && !UNITY_EDITOR
        const string Library = "__Internal";
#else
        const string Library = "enginebank";
#endif
        const CallingConvention C = CallingConvention.Cdecl;

        [DllImport(Library, CallingConvention = C)]
        public static extern IntPtr eb_status_text(int status);
        [DllImport(Library, CallingConvention = C)]
        public static extern int eb_pack_bytes(byte[] file, UIntPtr fileBytes, out UIntPtr bytes);
        [DllImport(Library, CallingConvention = C)]
        public static extern int eb_pack_load(byte[] file, UIntPtr fileBytes, IntPtr memory, UIntPtr bytes, out IntPtr pack);
        [DllImport(Library, CallingConvention = C)]
        public static extern IntPtr eb_pack_info(IntPtr pack);
        [DllImport(Library, CallingConvention = C)]
        public static extern IntPtr eb_pack_text(IntPtr pack, TextKind kind, int number);
        [DllImport(Library, CallingConvention = C)]
        public static extern int eb_pack_find(IntPtr pack, TextKind kind, byte[] name);
        [DllImport(Library, CallingConvention = C)]
        public static extern Setup eb_default_setup(IntPtr pack, double rateHz, int channels);
        [DllImport(Library, CallingConvention = C)]
        public static extern UIntPtr eb_player_bytes(IntPtr pack, ref Setup setup);
        [DllImport(Library, CallingConvention = C)]
        public static extern IntPtr eb_player_init(IntPtr pack, ref Setup setup, IntPtr memory, UIntPtr bytes);
        [DllImport(Library, CallingConvention = C)]
        public static extern void eb_player_render(IntPtr player, ref Controls controls, ref float first, UIntPtr frames);
        [DllImport(Library, CallingConvention = C)]
        public static extern double eb_player_rpm(IntPtr player);
        [DllImport(Library, CallingConvention = C)]
        public static extern void eb_player_mix(IntPtr player, int microphone, float gain);
        [DllImport(Library, CallingConvention = C)]
        public static extern void eb_player_road(IntPtr player, float gain);
        [DllImport(Library, CallingConvention = C)]
        public static extern UIntPtr eb_acoustics_bytes(IntPtr pack, ref Setup setup);
        [DllImport(Library, CallingConvention = C)]
        public static extern IntPtr eb_acoustics_init(IntPtr pack, ref Setup setup, IntPtr memory, UIntPtr bytes);
        [DllImport(Library, CallingConvention = C)]
        public static extern int eb_player_tune(IntPtr player, IntPtr acoustics);
        [DllImport(Library, CallingConvention = C)]
        public static extern int eb_player_uses(IntPtr player, IntPtr acoustics);
        [DllImport(Library, CallingConvention = C)]
        public static extern void eb_vehicle_init(ref VehicleState vehicle, IntPtr pack, int ignitionOff);
        [DllImport(Library, CallingConvention = C)]
        public static extern void eb_vehicle_step(ref VehicleState vehicle, IntPtr pack, double seconds, double pedal);
        [DllImport(Library, CallingConvention = C)]
        public static extern int eb_vehicle_shift(ref VehicleState vehicle, IntPtr pack, int by);
    }
}
#endif
