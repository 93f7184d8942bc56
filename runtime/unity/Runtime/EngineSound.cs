using System;
using System.IO;
using UnityEngine;
#if !UNITY_WEBGL || UNITY_EDITOR
using EngineBank.Binding;
#endif

namespace EngineBank
{
    /// <summary>Plays a car's pack through the AudioSource beside it. Set the fields from the main thread, at
    /// any time. They are read once a frame, after every Update.</summary>
    [AddComponentMenu("Audio/Engine Sound"), DisallowMultipleComponent, RequireComponent(typeof(AudioSource))]
    public sealed class EngineSound : MonoBehaviour
    {
        public enum Control { RpmAndLoad, Pedal }

        [Tooltip("A .bytes file from enginebank's export. All cars that play it share one loaded copy.")]
        public TextAsset pack;
        [Tooltip("With Pedal, a simple vehicle sets the RPM, the load and the limiter.")]
        public Control control = Control.RpmAndLoad;

        [Header("Engine")]
        public float rpm = 1000;
        [Tooltip("0 with the throttle shut, about 0.3 at a steady speed, and 1 wide open."), Range(0, 1)]
        public float load = 0.3f;
        [Tooltip("0 is neutral, and a change is a shift. With Pedal, a shift that would over-rev is undone.")]
        public int gear;
        [Tooltip("A change plays the start or the stop.")]
        public bool ignition = true;
        [Tooltip("On while the rev limiter cuts in.")]
        public bool limiter;

        [Header("Pedal")]
        [Range(0, 1)]
        public float pedal;
        [Tooltip("The gearbox shifts by itself once it is in gear.")]
        public bool automatic = true;

        [Header("Sound")]
        [Tooltip("The listener sits in this car, and hears its cabin. A change is crossfaded.")]
        public bool inside;
        [Tooltip("The name of the cabin that is heard inside. Leave it empty for the export's own.")]
        public string cabin = "";
        [Tooltip("The name of an exhaust. Leave it empty for the export's own.")]
        public string exhaust = "";
        [Tooltip("A gain for each microphone, in the order of the export's README. A missing one is 1.")]
        public float[] microphoneGains = new float[0];

#if UNITY_WEBGL && !UNITY_EDITOR
        public float HeardRpm => ignition ? rpm : 0;
        public float IdleRpm => 0;
        public float LimitRpm => 0;
        public int Gears => 0;

        void OnEnable() => Debug.LogWarning(
            "Engine Sound is silent on the web, where Unity never calls OnAudioFilterRead. " +
            "Use loops there: enginebank export --format wav --webgl.", this);
#else
        /// <summary>The RPM for a tachometer. In a start or a stop, it follows the sound.</summary>
        public float HeardRpm => filter?.HeardRpm ?? 0;

        // These three are 0 while there is no pack, or the component is disabled.
        public float IdleRpm => (float)(Loaded()?.Info.IdleRpm ?? 0);
        public float LimitRpm => (float)(Loaded()?.Info.LimitRpm ?? 0);
        public int Gears => Loaded()?.Info.Gears ?? 0;

        static uint nextSeed; // two cars with one seed would play the same cycles, and sound like one

        // A reload of the scripts would keep even private fields, but not the memory behind them.
        [NonSerialized] bool isEnabled, hasTried, hasWarned, tunedInside;
        [NonSerialized] string tunedCabin, tunedExhaust;
        [NonSerialized] TextAsset tried;
        [NonSerialized] AudioSource source;
        [NonSerialized] AudioClip carrier;
        [NonSerialized] Pack loaded;
        [NonSerialized] Vehicle vehicle;
        [NonSerialized] Setup setup;
        [NonSerialized] volatile AudioFilter filter;
        [NonSerialized] volatile bool isAudioReset;

        void OnEnable()
        {
            isEnabled = true;
            source = GetComponent<AudioSource>();
            AudioSettings.OnAudioConfigurationChanged += OnAudioReset;
            Loaded();
        }

        // Unity also calls this before it destroys the component, reloads the scripts or leaves Play mode.
        void OnDisable()
        {
            AudioSettings.OnAudioConfigurationChanged -= OnAudioReset;
            Unload();
            isEnabled = hasTried = false;
        }

        // A reset stops every source, loses the clips that scripts made, and may change the sample rate.
        void OnAudioReset(bool deviceWasChanged) => isAudioReset = true;

        // The sound begins here, so that the values which other scripts set in Start fire no event.
        void LateUpdate()
        {
            if (isAudioReset) Stop();
            isAudioReset = false;
            if (Loaded() == null)
            {
                if (pack == null && !hasWarned) Debug.LogWarning("Engine Sound has no pack. Give it a .bytes file.", this);
                hasWarned = true;
                return;
            }
            if (control == Control.Pedal) Drive();
            else vehicle = null;

            if (filter == null) Play();
            else if (inside != tunedInside || cabin != tunedCabin || exhaust != tunedExhaust)
                filter.Tune(new Acoustics(loaded, ChooseAcoustics()));
            var controls = new Controls { Rpm = rpm, Load = load, Gear = gear, Ignition = ignition, Limiter = limiter };
            filter?.Send(controls, 1 - source.spatialBlend, microphoneGains);
        }

        void OnAudioFilterRead(float[] data, int channels)
        {
            AudioFilter playing = filter;
            if (playing != null) playing.Process(data, channels);
            else Array.Clear(data, 0, data.Length);
        }

        Pack Loaded()
        {
            if (!isEnabled || (hasTried && pack == tried)) return loaded;
            Unload();
            hasTried = true;
            tried = pack;
            try
            {
                if (pack != null) loaded = SharedPacks.Acquire(pack);
            }
            catch (InvalidDataException error)
            {
                Debug.LogError($"{pack.name}: {error.Message}", this);
            }
            catch (DllNotFoundException)
            {
                Debug.LogError("Engine Sound has no library for this platform. See the package's README.", this);
            }
            return loaded;
        }

        void Unload()
        {
            Stop();
            if (loaded != null) SharedPacks.Release(loaded);
            loaded = null;
            vehicle = null;
        }

        void Drive()
        {
            if (vehicle == null) vehicle = new Vehicle(loaded, ignition);
            vehicle.Ignition = ignition;
            vehicle.Automatic = automatic;
            vehicle.Shift(gear - vehicle.Controls.Gear);
            vehicle.Step(Time.deltaTime, pedal);
            Controls driven = vehicle.Controls;
            rpm = (float)driven.Rpm;
            load = (float)driven.Load;
            gear = driven.Gear;
            limiter = driven.Limiter;
        }

        void Play()
        {
            int rateHz = AudioSettings.outputSampleRate;
            if (rateHz <= 0) return; // audio is switched off, as on a server
            setup = loaded.DefaultSetup(rateHz, 2);
            setup.Seed = nextSeed++;
            filter = new AudioFilter(loaded, ChooseAcoustics());

            var samples = new float[4096];
            for (int at = 0; at < samples.Length; at++) samples[at] = AudioFilter.Carrier;
            carrier = AudioClip.Create("Engine Sound", samples.Length, 1, rateHz, false);
            carrier.SetData(samples, 0);
            source.clip = carrier;
            source.loop = true;
            source.spatializePostEffects = true; // a spatializer plug-in must get the engine, and not the carrier
            source.Play();
        }

        void Stop()
        {
            if (filter == null) return;
            if (source != null)
            {
                source.Stop();
                source.clip = null;
            }
            if (carrier != null) Destroy(carrier);
            filter.Dispose();
            filter = null;
        }

        Setup ChooseAcoustics()
        {
            tunedInside = inside;
            tunedCabin = cabin;
            tunedExhaust = exhaust;
            Setup chosen = setup;
            chosen.Cabin = inside ? Find(TextKind.Cabin, cabin, setup.Cabin) : 0;
            chosen.Exhaust = Find(TextKind.Exhaust, exhaust, setup.Exhaust);
            if (chosen.Exhaust != setup.Exhaust) chosen.PipeM = chosen.Amount = -1; // those tuned the export's own
            return chosen;
        }

        int Find(TextKind kind, string wanted, int otherwise)
        {
            if (string.IsNullOrEmpty(wanted)) return otherwise;
            int number = loaded.Find(kind, wanted);
            if (number >= 0) return number;
            string names = string.Join(", ", loaded.Texts(kind));
            Debug.LogWarning($"{pack.name} has no {kind} named \"{wanted}\". Use one of: {names}.", this);
            return otherwise;
        }
#endif
    }
}
