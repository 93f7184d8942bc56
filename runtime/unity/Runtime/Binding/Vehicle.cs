#if !UNITY_WEBGL || UNITY_EDITOR
namespace EngineBank.Binding
{
    /// <summary>A pedal and a gearbox, for a game that has no physics of its own. It starts in neutral.</summary>
    public sealed class Vehicle
    {
        readonly Pack pack;
        VehicleState state;

        public Vehicle(Pack pack, bool ignition = true)
        {
            this.pack = pack;
            Native.eb_vehicle_init(ref state, pack.Address, ignition ? 0 : 1);
        }

        /// <summary>What to give to Player.Render.</summary>
        public Controls Controls => state.Controls;

        public bool Ignition { get => state.Controls.Ignition; set => state.Controls.Ignition = value; }

        /// <summary>Whether the gearbox shifts by itself once it is in gear.</summary>
        public bool Automatic { get => state.Automatic != 0; set => state.Automatic = value ? 1 : 0; }

        /// <summary>From 0.25 to 4. It scales the flywheel and the mass.</summary>
        public double Inertia { get => state.Inertia; set => state.Inertia = value; }

        /// <summary>Advance by up to a second, with the pedal from 0 to 1.</summary>
        public void Step(double seconds, double pedal) => Native.eb_vehicle_step(ref state, pack.Address, seconds, pedal);

        /// <summary>Shift up or down. False if there is no such gear, or it would over-rev.</summary>
        public bool Shift(int by) => Native.eb_vehicle_shift(ref state, pack.Address, by) != 0;
    }
}
#endif
