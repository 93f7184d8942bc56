// The parts of UnityEngine that the component uses, with the signatures of Unity's scripting reference.

using System;
using System.Collections.Generic;
using System.Threading;

namespace UnityEngine
{
    public class Object
    {
        public string name;
        public bool IsDestroyed;

        public static void Destroy(Object target) => target.IsDestroyed = true;

        // As in Unity, a destroyed object equals null.
        static object Live(Object each) => (object)each == null || each.IsDestroyed ? null : each;
        public static bool operator ==(Object a, Object b) =>
            (object)a == null || (object)b == null ? Live(a) == Live(b) : (object)a == (object)b;
        public static bool operator !=(Object a, Object b) => !(a == b);
        public override bool Equals(object other) => this == other as Object;
        public override int GetHashCode() => base.GetHashCode();
    }

    public class TextAsset : Object
    {
        public byte[] Content;
        public int Reads;
        public byte[] bytes { get { Reads++; return (byte[])Content.Clone(); } }
    }

    public sealed class AudioClip : Object
    {
        public float[] Samples;

        public static AudioClip Create(string name, int lengthSamples, int channels, int frequency, bool stream) =>
            new AudioClip { name = name, Samples = new float[lengthSamples * channels] };

        public bool SetData(float[] data, int offsetSamples)
        {
            data.CopyTo(Samples, offsetSamples);
            return true;
        }
    }

    public sealed class AudioSource : Object
    {
        float blend;
        public AudioClip clip { get; set; }
        public bool loop { get; set; }
        public bool spatializePostEffects { get; set; }
        public bool isPlaying { get; private set; }
        public float spatialBlend { get { MainThread.Check(); return blend; } set => blend = value; }
        public void Play() { MainThread.Check(); isPlaying = true; }
        public void Stop() { MainThread.Check(); isPlaying = false; }
    }

    public class MonoBehaviour : Object
    {
        public readonly AudioSource Source = new AudioSource();
        public T GetComponent<T>() where T : class => Source as T;
    }

    public static class AudioSettings
    {
        public delegate void AudioConfigurationChangeHandler(bool deviceWasChanged);
        public static event AudioConfigurationChangeHandler OnAudioConfigurationChanged;
        static int rateHz = 48000;
        public static int outputSampleRate { get { MainThread.Check(); return rateHz; } }
        public static bool HasListeners => OnAudioConfigurationChanged != null;

        public static void Change(int toHz, params AudioSource[] sources)
        {
            rateHz = toHz;
            foreach (AudioSource source in sources)
            {
                source.Stop();
                Object.Destroy(source.clip);
            }
            OnAudioConfigurationChanged?.Invoke(true);
        }
    }

    public static class Time
    {
        public static float deltaTime { get { MainThread.Check(); return 0.02f; } }
    }

    public static class Debug
    {
        public static readonly List<string> Lines = new List<string>();
        public static void LogWarning(object message, Object context) => Lines.Add($"warning: {message}");
        public static void LogError(object message, Object context) => Lines.Add($"error: {message}");
    }

    static class MainThread
    {
        public static void Check()
        {
            if (Thread.CurrentThread.Name == "audio")
                throw new InvalidOperationException("Only the main thread may call Unity.");
        }
    }

    public sealed class AddComponentMenu : Attribute { public AddComponentMenu(string menuName) { } }
    public sealed class DisallowMultipleComponent : Attribute { }
    public sealed class RequireComponent : Attribute { public RequireComponent(Type requiredComponent) { } }
    public sealed class HeaderAttribute : Attribute { public HeaderAttribute(string header) { } }
    public sealed class TooltipAttribute : Attribute { public TooltipAttribute(string tooltip) { } }
    public sealed class RangeAttribute : Attribute { public RangeAttribute(float min, float max) { } }
}
