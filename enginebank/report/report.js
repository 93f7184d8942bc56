// Of the original and its replay, one plays at a time, and takes over where the other was.

const sounds = [...document.querySelectorAll("audio")];
for (const sound of sounds) {
  const pair = sound.closest(".pair");
  const follow = () => {
    const place = `translate(${(1000 * sound.currentTime) / sound.duration || 0})`;
    for (const playhead of pair?.querySelectorAll(".playhead") ?? []) playhead.setAttribute("transform", place);
    if (!sound.paused) requestAnimationFrame(follow);
  };
  sound.addEventListener("play", () => {
    for (const other of sounds.filter((each) => each !== sound && !each.paused)) {
      other.pause();
      if (other.closest(".pair") === pair) sound.currentTime = other.currentTime;
    }
    follow();
  });
  sound.addEventListener("seeked", () => sound.paused && follow());
}
