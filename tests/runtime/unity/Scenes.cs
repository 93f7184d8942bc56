// Runs the component as Unity would, and holds it to the binding's own player. Arguments: a scene and a pack.

using System;
using System.Collections;
using System.IO;
using System.Linq;
using System.Reflection;
using System.Runtime.InteropServices;
using System.Threading;
using EngineBank;
using UnityEngine;
#if !UNITY_WEBGL
using EngineBank.Binding;
#endif

sealed class Car
{
    public readonly EngineSound Sound = new EngineSound();
    public readonly Action Enable, Disable, Frame;
    public readonly Action<float[], int> Filter;

    public Car(TextAsset pack)
    {
        Sound.pack = pack;
        Enable = Message<Action>("OnEnable");
        Disable = Message<Action>("OnDisable");
        Frame = Message<Action>("LateUpdate");
        Filter = Message<Action<float[], int>>("OnAudioFilterRead");
        Enable();
    }

    T Message<T>(string name) where T : class => Delegate.CreateDelegate(typeof(T), Sound, name, false, false) as T;

    // One frame of the game, and one block of sound. Unity pans the clip by a gain for each speaker.
    public float[] Hear(int frames, params float[] gains)
    {
        Frame();
        AudioSource source = Sound.Source;
        var data = new float[frames * gains.Length];
        if (!source.isPlaying || !source.loop || source.clip == null) return data;
        float[] clip = source.clip.Samples;
        for (int at = 0; at < data.Length; at++) data[at] = clip[at / gains.Length % clip.Length] * gains[at % gains.Length];
        Filter(data, gains.Length);
        return data;
    }
}

static class Scenes
{
    static TextAsset asset;

    static void Main(string[] given)
    {
        asset = new TextAsset { name = "car", Content = File.ReadAllBytes(given[1]) };
        typeof(Scenes).GetMethod(given[0]).Invoke(null, null);
        Console.Write(string.Join("\n", Debug.Lines));
    }

    static void Check(bool holds, string what)
    {
        if (!holds) throw new Exception($"It is not true that {what}.");
    }

#if UNITY_WEBGL
    public static void OnTheWeb()
    {
        EngineSound sound = new Car(asset).Sound;
        sound.rpm = 3000;
        Check(sound.HeardRpm == 3000 && sound.IdleRpm + sound.LimitRpm + sound.Gears == 0, "a game's scripts still run");
    }
#else
    static readonly Controls Idling = new Controls { Rpm = 1000, Load = 0.3f };
    const BindingFlags Private = BindingFlags.NonPublic | BindingFlags.Instance;
    static Pack pack;

    static Setup Outside(int rateHz = 48000, uint seed = 0)
    {
        pack = pack ?? new Pack(asset.Content);
        Setup setup = pack.DefaultSetup(rateHz, 2);
        setup.Cabin = 0;
        setup.Seed = seed;
        return setup;
    }

    static Player Reference(Setup setup) => new Player(pack, setup);

    static float[] Render(Player player, Controls controls, int frames)
    {
        var sound = new float[2 * frames];
        player.Render(controls, sound, 0, frames);
        return sound;
    }

    static bool Match(float[] heard, float[] wanted) =>
        heard.Length == wanted.Length && heard.Zip(wanted, (a, b) => Math.Abs(a - b)).Max() <= 1e-4 * wanted.Max();

    static bool Sounds(Car car, Player player, Controls controls)
    {
        float[] wanted = Render(player, controls, 1024);
        return Match(car.Hear(1024, 1, 1), wanted) && wanted.Max() > 1e-4;
    }

    static object Field(object owner, string name) =>
        owner.GetType().GetField(name, Private).GetValue(owner);

    public static void Layout()
    {
        foreach (Type type in new[] { typeof(Info), typeof(Setup), typeof(Controls), typeof(VehicleState) })
            Debug.Lines.Add(Marshal.SizeOf(type).ToString());
    }

    public static void Fields()
    {
        var car = new Car(asset);
        Player player = Reference(Outside());
        Check(car.Sound.LimitRpm == (float)pack.Info.LimitRpm && car.Sound.Gears == pack.Info.Gears,
              "Start can read the limits");
        for (int step = 0; step < 60; step++)
        {
            var controls = new Controls
            {
                Rpm = car.Sound.rpm = 5200 + 25 * step, Load = car.Sound.load = step < 30 ? 1 : 0,
                Gear = car.Sound.gear = step / 10, Limiter = car.Sound.limiter = step > 22 && step < 30,
                Ignition = car.Sound.ignition = step < 55,
            };
            if (step == 35)
            {
                car.Sound.microphoneGains = new[] { 0f, 2f };
                player.SetMicrophoneGain(0, 0);
                player.SetMicrophoneGain(1, 2);
            }
            Check(Sounds(car, player, controls), $"block {step} is the player's");
            Check(car.Sound.HeardRpm == (float)player.Rpm, "the tachometer follows");
        }
    }

    public static void Pedal()
    {
        var car = new Car(asset);
        car.Sound.control = EngineSound.Control.Pedal;
        car.Sound.gear = 1;
        car.Sound.pedal = 1;
        Player player = Reference(Outside());
        var vehicle = new Vehicle(pack) { Automatic = true };
        vehicle.Shift(1);
        for (int step = 0; step < 1000 && (car.Sound.gear < 2 || car.Sound.rpm < 0.9 * car.Sound.LimitRpm); step++)
        {
            vehicle.Step(Time.deltaTime, 1);
            Controls controls = vehicle.Controls;
            controls.Rpm = (float)controls.Rpm;
            controls.Load = (float)controls.Load;
            Check(Sounds(car, player, controls), $"block {step} is the vehicle's");
        }
        Check(car.Sound.gear == 2, "the gearbox shifts");
        for (int step = 0; step < 30; step++) car.Frame();
        int gear = car.Sound.gear;
        car.Sound.gear = 1;
        car.Frame();
        Check(car.Sound.gear == gear, "a shift that would over-rev is undone");
    }

    public static void Speakers()
    {
        var car = new Car(asset);
        car.Sound.inside = true;
        Setup setup = Outside();
        setup.Cabin = pack.Find(TextKind.Cabin, car.Sound.cabin = "binaural");
        Player player = Reference(setup);
        foreach (int channels in new[] { 1, 2, 4, 6, 8 })
        foreach (float blend in new[] { 0f, 1f })
        {
            car.Sound.Source.spatialBlend = blend;
            float[] gains = Enumerable.Range(0, channels).Select(at => 0.9f - 0.1f * at).ToArray();
            float[] stereo = Render(player, Idling, 2500), wanted = new float[2500 * channels];
            Check(Math.Abs(stereo[4000] - stereo[4001]) > 1e-5, "the cabin is stereo");
            for (int at = 0; at < wanted.Length; at++)
            {
                int frame = at / channels, side = at % channels;
                bool isOwn = blend == 0 && channels > 1 && side < 2;
                float middle = (stereo[2 * frame] + stereo[2 * frame + 1]) / 2;
                wanted[at] = gains[side] * (isOwn ? stereo[2 * frame + side] : middle);
            }
            Check(Match(car.Hear(2500, gains), wanted), $"{channels} speakers play it with a blend of {blend}");
        }
    }

    public static void Cameras()
    {
        var car = new Car(asset);
        Player player = Reference(Outside());
        Check(Sounds(car, player, Idling), "there is no cabin at first");
        for (int step = 1; step <= 90; step++)
        {
            if (step < 12)
            {
                Setup setup = Outside();
                if (car.Sound.inside = step % 2 == 1) setup.Cabin = pack.DefaultSetup(48000, 2).Cabin;
                if (step > 6) setup.Exhaust = pack.Find(TextKind.Exhaust, car.Sound.exhaust = "sport");
                player.Tune(new Acoustics(pack, setup));
            }
            Check(Sounds(car, player, Idling), $"block {step} is crossfaded");
        }
        Check(((IList)Field(Field(car.Sound, "filter"), "made")).Count == 1, "acoustics that are over are freed");
    }

    public static void Traffic()
    {
        Car first = new Car(asset), second = new Car(asset);
        Player other = Reference(Outside(seed: 1));
        Check(Sounds(first, Reference(Outside()), Idling) && Sounds(second, other, Idling), "each car has its own seed");
        Check(asset.Reads == 1, "cars share a pack");
        AudioClip clip = first.Sound.Source.clip;
        first.Disable();
        Check(!first.Sound.Source.isPlaying && clip == null, "a disabled car leaves no clip playing");
        Check(Sounds(second, other, Idling), "the other car plays on");
        object shared = Field(second.Sound, "loaded");
        second.Disable();
        int users = (int)typeof(NativeObject).GetField("users", Private).GetValue(shared);
        Check(users == 0 && !AudioSettings.HasListeners, "nothing is left for a reload of the scripts to leak");
        first.Enable();
        Check(Sounds(first, Reference(Outside(seed: 2)), Idling) && asset.Reads == 2, "a car comes back");
    }

    public static void Headphones()
    {
        var car = new Car(asset);
        car.Hear(1024, 1, 1);
        AudioSettings.Change(24000, car.Sound.Source);
        Check(Sounds(car, Reference(Outside(24000, 1)), Idling) && asset.Reads == 1, "it plays on at the new rate");
        AudioSettings.Change(0, car.Sound.Source);
        Check(car.Hear(1024, 1, 1).All(each => each == 0), "it is silent without audio");
    }

    public static void Mistakes()
    {
        var car = new Car(null);
        TextAsset[] wrong = { null, new TextAsset { name = "empty", Content = new byte[0] },
                              new TextAsset { name = "cut", Content = asset.Content.Take(5000).ToArray() } };
        foreach (TextAsset each in wrong)
        {
            car.Sound.pack = each;
            for (int step = 0; step < 3; step++) Check(car.Hear(64, 1, 1).All(sample => sample == 0), "it is silent");
        }
        car.Sound.pack = asset;
        car.Sound.exhaust = "löud";
        car.Sound.microphoneGains = null;
        Player player = Reference(Outside());
        for (int step = 0; step < 3; step++) Check(Sounds(car, player, Idling), "a good pack plays at last");
    }

    public static void Threads()
    {
        Car car = new Car(asset), keeper = new Car(asset);
        int blocks = 0, heard = 0;
        long allocated = 0;
        var audio = new Thread(() =>
        {
            var data = new float[512];
            for (; Volatile.Read(ref heard) < 1500; blocks++)
            {
                for (int at = 0; at < data.Length; at++) data[at] = AudioFilter.Carrier;
                long before = GC.GetAllocatedBytesForCurrentThread();
                car.Filter(data, 2);
                if (heard > 300) allocated += GC.GetAllocatedBytesForCurrentThread() - before; // the JIT has finished
                Check(data.All(each => Math.Abs(each) <= 1), "the sound is within full scale");
                if (data[100] != 0) heard++;
                else Thread.Yield();
            }
        }) { Name = "audio" };
        audio.Start();
        for (int step = 0; !audio.Join(1); step++)
        {
            car.Sound.rpm = 1000 + step * 997 % 5000;
            car.Sound.inside = step % 4 < 2;
            if (step % 7 == 6)
            {
                car.Disable();
                car.Enable();
            }
            car.Frame();
        }
        keeper.Disable();
        Check(allocated == 0, $"the audio thread allocates nothing, but {allocated} bytes in {blocks} blocks");
    }
#endif
}
