"""Unity's .meta files, which give each asset its identity and its import settings."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

Platforms = Mapping[str, Mapping[str, str]]
"""The settings of each platform on which a plug-in is used, by Unity's "group: name" of the platform."""

_MAX_META_BYTES = 100_000  # a plug-in's is the longest, at a few kilobytes
_IMPORTERS = {
    ".asmdef": "AssemblyDefinitionImporter",
    ".bytes": "TextScriptImporter",
    ".cs": "MonoImporter",
    ".json": "PackageManifestImporter",
    ".md": "TextScriptImporter",
}
_PLATFORMS = (
    "Android: Android",
    "Editor: Editor",
    "Standalone: Linux64",
    "Standalone: OSXUniversal",
    "Standalone: Win",
    "Standalone: Win64",
    "WebGL: WebGL",
    "iPhone: iOS",
)


def _meta(path: str, importer: str, *settings: str, is_folder: bool = False) -> bytes:
    """The GUID depends only on the path, so scenes keep their references when a car is exported again."""
    guid = hashlib.sha256(f"enginebank/{path}".encode()).hexdigest()[:32]
    head = ["fileFormatVersion: 2", f"guid: {guid}", *["folderAsset: yes"] * is_folder, f"{importer}:"]
    body = ["externalObjects: {}", *settings, "userData: ", "assetBundleName: ", "assetBundleVariant: "]
    return "\n".join([*head, *(f"  {line}" for line in body), ""]).encode()


def _platform_lines(platform: str, is_enabled: bool, settings: Mapping[str, str]) -> list[str]:
    lines = ["- first:", f"    {platform}", "  second:", f"    enabled: {is_enabled:d}"]
    values = [f"      {key}: {value}" for key, value in settings.items()]
    return [*lines, "    settings:" if values else "    settings: {}", *values]


def _plugin_settings(platforms: Platforms) -> list[str]:
    """Name the platforms that are off too, since Unity may otherwise guess them from the file's name."""
    lines = ["serializedVersion: 2", "isPreloaded: 0", "isOverridable: 0", "platformData:"]
    lines += _platform_lines("Any: ", False, {})
    for platform in _PLATFORMS:
        settings = platforms.get(platform, {"CPU": "None"} if platform.startswith("Standalone") else {})
        initialised = {"DefaultValueInitialized": "true"} if platform.startswith("Editor") else {}
        lines += _platform_lines(platform, platform in platforms, {**settings, **initialised})
    return lines


def with_metas(root: str, files: Mapping[str, bytes], plugins: Mapping[str, Platforms]) -> dict[str, bytes]:
    """Put the files in the folder `root`, and add a .meta file for each, and for each folder below `root`."""
    placed = {}
    for name, content in files.items():
        for folder in (f"{root}/{each}" for each in PurePosixPath(name).parents[:-1]):
            placed[f"{folder}.meta"] = _meta(folder, "DefaultImporter", is_folder=True)
        path = f"{root}/{name}"
        # The .meta file is written first, or an open editor might make one with another GUID.
        if name in plugins:
            placed[f"{path}.meta"] = _meta(path, "PluginImporter", *_plugin_settings(plugins[name]))
        elif (importer := _IMPORTERS[PurePosixPath(name).suffix]) == "MonoImporter":
            placed[f"{path}.meta"] = _meta(path, importer, "serializedVersion: 2", "executionOrder: 0")
        else:
            placed[f"{path}.meta"] = _meta(path, importer)
        placed[path] = content
    return placed


def _read_meta(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file() and not path.is_symlink() and path.stat().st_size <= _MAX_META_BYTES:
            return path.read_bytes()
    return b""


def with_project_metas(files: Mapping[str, bytes], project: Path, earlier: Sequence[str]) -> dict[str, bytes]:
    """Keep the .meta files that a project has, since Unity rewrites them and scenes refer to their GUIDs.

    `earlier` names the files of this car's last export. A renamed car takes over its old asset's .meta file.
    """
    old_cars = [name for name in earlier if name.endswith(".bytes")]
    kept = dict(files)
    for name in (each for each in files if each.endswith(".meta")):
        sources = [name, *(f"{car}.meta" for car in old_cars if name.endswith(".bytes.meta"))]
        kept[name] = next(filter(None, (_read_meta(project / each) for each in sources)), files[name])
    return kept
