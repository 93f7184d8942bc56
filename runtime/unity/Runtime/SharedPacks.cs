#if !UNITY_WEBGL || UNITY_EDITOR
using System.Collections.Generic;
using EngineBank.Binding;
using UnityEngine;

namespace EngineBank
{
    /// <summary>Keeps one loaded pack for each asset, while any car uses it. For the main thread only.</summary>
    static class SharedPacks
    {
        sealed class Entry
        {
            public TextAsset Asset;
            public Pack Pack;
            public int Users;
        }

        static readonly List<Entry> entries = new List<Entry>();

        public static Pack Acquire(TextAsset asset)
        {
            Entry entry = entries.Find(each => each.Asset == asset);
            if (entry == null) entries.Add(entry = new Entry { Asset = asset, Pack = new Pack(asset.bytes) });
            entry.Users++;
            return entry.Pack;
        }

        public static void Release(Pack pack)
        {
            Entry entry = entries.Find(each => each.Pack == pack);
            if (--entry.Users > 0) return;
            entries.Remove(entry);
            pack.Dispose();
        }
    }
}
#endif
