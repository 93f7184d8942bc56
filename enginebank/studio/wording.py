"""Rewording the build's messages for the studio, whose users have fields and buttons, and no command line."""

import re

_MARK_THE_DIAL = "If the scale may have been misread, press “Mark the dial”."
# Tried in order. The page highlights any field whose label a message quotes.
_REWORDINGS = {
    r"add the take anyway with --add --force": "tick “Add it even if it sounds like another engine”",
    r"go by ear with --cylinders": "fill in “Cylinders” to go by ear",
    r"track by ear with --cylinders": "fill in “Cylinders” to track by ear",
    r"drop --offset": "clear “Offset”",
    r"Give --rpm-factor (?=the number)": "Set “RPM factor” to ",
    r"give --rpm-factor (?=\S)": "set “RPM factor” to ",
    r"give (--rpm-factor|--offset)\.": r"fill in \1.",
    r"--cylinders\b": "“Cylinders”",
    r"--strokes\b": "“Strokes”",
    r"--offset\b": "“Offset”",
    r"--rpm-factor\b": "“RPM factor”",
    r"Else check the dial's scale with --proof\.?": _MARK_THE_DIAL,
    r", and check the reading with: enginebank read --proof": f". {_MARK_THE_DIAL}",
    r"try --dial\b": "press “Mark the dial”",
    r"(Give each of them a name), as in --mic.*": r"\1 of its own, as in intake.wav and exhaust.wav.",
    r"Give the same ones with --mic NAME=FILE": "Drop a file for each, named after it",
    r"name it with its channel, as in --mic.*": "save it as a file of its own, and drop them all.",
    r"Give it with --labels": "Remove it. Once the take is built, press Edit to label it",
    r", or auto\.": ", or leave the field empty.",
    r"Make one with: enginebank build.*": "Build one from a take.",
    r"To add a take to it, give it after -o, with --add": "Remove it from this take",
    r", and fills no holes until `fit --fill` is run again": "",
    r": `fit` goes on with it": "",
    # The marks reach the build in a file that the user never sees.
    r"\Adial\.json: its marks": "Your marks",
    r"\Adial\.json: ": "Your marks cannot be used: ",
    r"Check each one's x and y": "Check each one's place and number",
    r"at its marks\. Check them against the frame at its time_s": "at them. Check that each is on a tick",
    r"at its time_s(\. Use 0 to [\d.]+(?=\.))?": "where you marked it",
    r'Write a 3 on a ×1000 dial as "3000"': "Type the numbers as the dial prints them",
}
_COMMAND_LINE = re.compile(
    r"(?<![^\s(`])(?:--[a-z]|-o\b)|`[a-z]|\bRun: |\benginebank (?:audition|batch|build|cabin|demo|edit|"
    r"export|fit|info|listen|live|play|read|render|sounds|speakers|studio)\b"
)
_COMPILER_MESSAGE = re.compile(r"[^:]*\bcompile.*\bziglang\b")
_FILE_NAME = re.compile(r"(?:[^:]|:\\)*\.\w{1,5}: ")
_SENTENCE_END, _ALTERNATIVE = re.compile(r"(?<=\.) "), re.compile(r"(?=, (?:or|and) |; )")


def _without_commands(sentence: str) -> str:
    """Leave out each clause of some advice that needs the command line, or all of it if the first does."""
    first, *others = _ALTERNATIVE.split(sentence)
    if _COMMAND_LINE.search(first):
        return ""
    kept = first + "".join(clause for clause in others if not _COMMAND_LINE.search(clause))
    return kept if kept == sentence else f"{kept.rstrip('.')}."


def for_studio(message: str) -> str:
    """Name the page's controls in place of flags, and leave out advice that the page has no control for."""
    if _COMPILER_MESSAGE.match(message):  # only a terminal can install it
        return message
    for pattern, wording in _REWORDINGS.items():
        message = re.sub(pattern, wording, message)
    name = found[0] if (found := _FILE_NAME.match(message)) else ""  # a file may have any name
    cause, *advice = _SENTENCE_END.split(message.removeprefix(name))
    cause = _without_commands(cause) or re.sub(r"`|(?<!\S)--?(?=[a-z])", "", cause)
    return name + " ".join([cause, *filter(None, map(_without_commands, advice))])


def blame_marks(message: str) -> str:
    """Reword the failure of a build with marks. If the needle and the sound disagree, suspect the marks."""
    if message.startswith("Your marks") or not re.search(r"\bneedle|the engine speed there", message):
        return message
    otherwise = message.replace(f" {_MARK_THE_DIAL}", "")
    return (
        "The speed that your marks give does not fit the sound. Check that each mark is on its tick, and has "
        f"the number that the dial prints there.\nIf the marks are right: {otherwise}"
    )
