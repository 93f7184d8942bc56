#if !UNITY_WEBGL || UNITY_EDITOR
using System;
using System.Collections.Generic;
using System.Threading;
using EngineBank.Binding;

namespace EngineBank
{
    /// <summary>A player that the main thread steers and the audio thread renders. Process is the audio
    /// thread's only method, and it never waits or allocates.</summary>
    sealed class AudioFilter : IDisposable
    {
        /// <summary>Unity pans a source before its filters. So the source plays this constant, and the filter
        /// multiplies by what arrives. It is small, so that it makes no thump if the filter is bypassed.</summary>
        public const float Carrier = 1f / 256;

        const int BlockFrames = 1024;
        const int Idle = 0, Rendering = 1, Closed = 2;
        const int Fresh = 4; // a flag on the number of a message

        sealed class Message
        {
            public Controls Controls;
            public float Width;
            public float[] Gains;
        }

        sealed class Tuning
        {
            public Acoustics Acoustics;
            public volatile bool IsFinished;
        }

        readonly Player player;
        readonly float[] stereo = new float[2 * BlockFrames];
        int state = Idle;
        volatile float heardRpm;

        // A triple buffer: each thread owns one message, and swaps it for the spare one.
        readonly Message[] messages = new Message[3];
        int written = 0, spare = 1, read = 2;
        bool hasControls;

        readonly List<Tuning> made = new List<Tuning>(); // the main thread's
        Tuning offered;
        readonly Tuning[] taken = new Tuning[4]; // the audio thread's. A crossfade holds at most three

        public AudioFilter(Pack pack, Setup setup)
        {
            int microphones = pack.Texts(TextKind.Microphone).Length;
            for (int at = 0; at < messages.Length; at++) messages[at] = new Message { Gains = new float[microphones] };
            player = new Player(pack, setup);
        }

        public float HeardRpm => heardRpm;

        /// <summary>A width of 1 keeps the stereo image, and 0 makes a point. A missing gain is 1.</summary>
        public void Send(Controls controls, float width, float[] gains)
        {
            Message message = messages[written];
            message.Controls = controls;
            message.Width = width;
            for (int at = 0; at < message.Gains.Length; at++)
                message.Gains[at] = gains != null && at < gains.Length ? gains[at] : 1;
            written = Interlocked.Exchange(ref spare, written | Fresh) & ~Fresh;

            for (int at = made.Count - 1; at >= 0; at--)
            {
                if (!made[at].IsFinished) continue;
                made[at].Acoustics.Dispose();
                made.RemoveAt(at);
            }
        }

        /// <summary>Crossfade to these acoustics, and dispose of them when they are no longer heard.</summary>
        public void Tune(Acoustics acoustics)
        {
            var tuning = new Tuning { Acoustics = acoustics };
            made.Add(tuning);
            Tuning overtaken = Interlocked.Exchange(ref offered, tuning);
            if (overtaken != null) overtaken.IsFinished = true;
        }

        /// <summary>It waits for a block that is being rendered. Later blocks are silent.</summary>
        public void Dispose()
        {
            while (Interlocked.CompareExchange(ref state, Closed, Idle) == Rendering) Thread.Yield();
            player.Dispose();
            foreach (Tuning tuning in made) tuning.Acoustics.Dispose();
        }

        public void Process(float[] data, int channels)
        {
            if (Interlocked.CompareExchange(ref state, Rendering, Idle) != Idle)
            {
                Array.Clear(data, 0, data.Length);
                return;
            }
            try
            {
                Receive();
                if (hasControls) Render(data, channels, messages[read]);
                else Array.Clear(data, 0, data.Length);
            }
            finally
            {
                Volatile.Write(ref state, Idle);
            }
        }

        void Receive()
        {
            if ((Volatile.Read(ref spare) & Fresh) != 0)
            {
                read = Interlocked.Exchange(ref spare, read) & ~Fresh;
                hasControls = true;
                float[] gains = messages[read].Gains;
                for (int at = 0; at < gains.Length; at++) player.SetMicrophoneGain(at, gains[at]);
            }
            for (int at = 0; at < taken.Length; at++)
            {
                if (taken[at] == null)
                {
                    taken[at] = Interlocked.Exchange(ref offered, null);
                    if (taken[at] != null) player.Tune(taken[at].Acoustics);
                }
                else if (!player.Uses(taken[at].Acoustics))
                {
                    taken[at].IsFinished = true;
                    taken[at] = null;
                }
            }
        }

        // Every speaker mode but mono begins with front left and front right. The other speakers get the middle.
        void Render(float[] data, int channels, Message message)
        {
            float width = channels > 1 ? message.Width : 0;
            for (int at = 0, left = data.Length / channels; left > 0; left -= BlockFrames)
            {
                int frames = Math.Min(left, BlockFrames);
                player.Render(message.Controls, stereo, 0, frames);
                for (int frame = 0; frame < frames; frame++)
                {
                    float middle = (stereo[2 * frame] + stereo[2 * frame + 1]) * (0.5f / Carrier);
                    float side = (stereo[2 * frame] - stereo[2 * frame + 1]) * (0.5f / Carrier) * width;
                    data[at++] *= middle + side;
                    if (channels > 1) data[at++] *= middle - side;
                    for (int channel = 2; channel < channels; channel++) data[at++] *= middle;
                }
            }
            heardRpm = (float)player.Rpm;
        }
    }
}
#endif
