// Arguments: a pack, the blocks as rows of six doubles, the rate, the channels, the seed, the cabin and the exhaust.
// The sound goes to the standard output. This is compiled without the mock, since the binding needs no Unity.

using System;
using System.IO;
using EngineBank.Binding;

static class PlayVector
{
    static void Main(string[] given)
    {
        Player player;
        using (var pack = new Pack(File.ReadAllBytes(given[0]))) // the player must keep its memory alive
        {
            Setup setup = pack.DefaultSetup(int.Parse(given[2]), int.Parse(given[3]));
            setup.Seed = uint.Parse(given[4]);
            setup.Cabin = pack.Find(TextKind.Cabin, given[5]);
            setup.Exhaust = pack.Find(TextKind.Exhaust, given[6]);
            player = new Player(pack, setup);
        }
        using (player)
        using (var rows = new BinaryReader(File.OpenRead(given[1])))
        using (var output = new BinaryWriter(new BufferedStream(Console.OpenStandardOutput())))
        {
            while (rows.BaseStream.Position < rows.BaseStream.Length)
            {
                int frames = (int)rows.ReadDouble();
                var controls = new Controls
                {
                    Rpm = rows.ReadDouble(), Load = rows.ReadDouble(), Gear = (int)rows.ReadDouble(),
                    Ignition = rows.ReadDouble() != 0, Limiter = rows.ReadDouble() != 0,
                };
                var sound = new float[1 + frames * player.Channels];
                player.Render(controls, sound, 1, frames);
                for (int at = 1; at < sound.Length; at++) output.Write(sound[at]);
            }
        }
    }
}
