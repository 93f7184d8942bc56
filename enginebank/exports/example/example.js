import { loadEngine } from "./game.js";

const context = new AudioContext();
const engine = await loadEngine(context);
engine.output.connect(context.destination);
onclick = () => context.resume(); // browsers allow sound only after a click
let [rpm, load] = [engine.idleRpm, 0];
onpointerdown = onpointerup = (event) => (load = event.buttons ? 1 : 0);
// Your game's loop goes here, with its own physics.
setInterval(() => engine.drive((rpm += ((load ? engine.limitRpm : engine.idleRpm) - rpm) / 20), load), 16);
