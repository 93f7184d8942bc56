// Draws the dial: a generic one scaled to the bank, or the car's own as it was filmed. Both mark the recorded range.

/** @import { FilmedDial } from "./types.js" */
/** @typedef {(rpm: number) => number} Scale Maps RPM to degrees clockwise from three o'clock. */

const [START_DEG, SWEEP_DEG] = [140, 260]; // the scale is symmetric, with a gap below for the readout
const [RIM_RADIUS, PHOTO_RADIUS] = [97, 94]; // in the SVG's units, where the edge is at 100
const PHOTO_HALF_SIDE = 106; // larger than the radius, so that the dashboard at the picture's edge is cut off
const PHOTO_NEEDLE_LENGTH = 136 / 192; // the real needle's length, as a fraction of that half side

/**
 * @param {Element} parent
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function draw(parent, tag, attributes) {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, String(value));
  return parent.appendChild(shape);
}

/** @type {(degrees: number, radius: number) => number[]} */
function point(degrees, radius) {
  return [radius * Math.cos((degrees * Math.PI) / 180), radius * Math.sin((degrees * Math.PI) / 180)];
}

/** @type {(fromDeg: number, toDeg: number) => string} */
function arc(fromDeg, toDeg) {
  const flags = `${Number(Math.abs(toDeg - fromDeg) > 180)} ${Number(toDeg > fromDeg)}`;
  return `M${point(fromDeg, RIM_RADIUS)}A${RIM_RADIUS},${RIM_RADIUS} 0 ${flags} ${point(toDeg, RIM_RADIUS)}`;
}

/** @type {(svg: Element, degrees: Scale, length: number) => (rpm: number) => void} */
function drawNeedle(svg, degrees, length) {
  const needle = draw(svg, "path", { class: "needle", d: `M-14,-2.2L${length},-0.6V0.6L-14,2.2Z` });
  draw(svg, "circle", { class: "hub", r: 7 });
  return (rpm) => needle.setAttribute("transform", `rotate(${degrees(rpm)})`);
}

/**
 * @param {Element} svg Centred on 0, 0, with a radius of 100.
 * @param {number} lowRpm
 * @param {number} highRpm
 * @param {number} maxRpm The highest speed that the needle must show.
 * @param {number} [limitRpm] The scale is red above it.
 * @returns {(rpm: number) => void} Moves the needle.
 */
export function drawTachometer(svg, lowRpm, highRpm, maxRpm, limitRpm = Infinity) {
  const stepRpm = maxRpm > 12000 ? 2000 : 1000;
  const topRpm = Math.max(Math.ceil(maxRpm / stepRpm), 4) * stepRpm;
  const degrees = (/** @type {number} */ rpm) => START_DEG + (SWEEP_DEG * rpm) / topRpm;

  svg.replaceChildren();
  draw(svg, "path", { class: "rim", d: arc(degrees(0), degrees(topRpm)) });
  draw(svg, "path", { class: "rim recorded", d: arc(degrees(lowRpm), degrees(highRpm)) });
  for (let rpm = 0; rpm <= topRpm; rpm += stepRpm / 4) {
    const major = rpm % stepRpm === 0;
    const beyond = rpm > limitRpm ? " beyond" : "";
    draw(svg, "path", {
      class: `tick${major ? " major" : ""}${beyond}`,
      d: `M${point(degrees(rpm), major ? 82 : 87)}L${point(degrees(rpm), 91)}`,
    });
    if (major) {
      const [x, y] = point(degrees(rpm), 70);
      draw(svg, "text", { class: `numeral${beyond}`, x, y }).textContent = String(rpm / 1000);
    }
  }
  return drawNeedle(svg, degrees, 89);
}

/**
 * @param {Element} svg
 * @param {number} lowRpm
 * @param {number} highRpm
 * @param {FilmedDial} dial
 * @returns {(rpm: number) => void} Moves the needle.
 */
export function drawFilmedDial(svg, lowRpm, highRpm, { jpeg, marks }) {
  /** @type {Scale} Interpolates linearly between the marks, and extrapolates beyond them. */
  function degrees(rpm) {
    const next = marks.findIndex(([markRpm], at) => at === marks.length - 1 || (at > 0 && markRpm > rpm));
    const [[fromRpm, fromDeg], [toRpm, toDeg]] = [marks[next - 1], marks[next]];
    return fromDeg + ((toDeg - fromDeg) * (rpm - fromRpm)) / (toRpm - fromRpm);
  }

  svg.replaceChildren();
  const [corner, side] = [-PHOTO_HALF_SIDE, 2 * PHOTO_HALF_SIDE];
  const href = `data:image/jpeg;base64,${jpeg}`;
  draw(draw(svg, "clipPath", { id: "round" }), "circle", { r: PHOTO_RADIUS });
  draw(svg, "image", { href, x: corner, y: corner, width: side, height: side, "clip-path": "url(#round)" });
  draw(svg, "circle", { class: "rim", r: RIM_RADIUS });
  draw(svg, "path", { class: "rim recorded", d: arc(degrees(lowRpm), degrees(highRpm)) });
  return drawNeedle(svg, degrees, PHOTO_NEEDLE_LENGTH * PHOTO_HALF_SIDE);
}
