// The dial, drawn to suit a bank.

const FIRST_DEG = 140; // clockwise from three o'clock
const SWEEP_DEG = 260;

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

/**
 * Draw the scale, with the recorded range marked.
 * @param {Element} svg Centred on 0, 0, with a radius of 100.
 * @param {number} lowRpm
 * @param {number} highRpm
 * @returns {(rpm: number) => void} Moves the needle.
 */
export function drawTachometer(svg, lowRpm, highRpm) {
  const stepRpm = highRpm > 11000 ? 2000 : 1000;
  const topRpm = Math.max(Math.ceil((highRpm * 1.05) / stepRpm), 4) * stepRpm;
  const degrees = (/** @type {number} */ rpm) => FIRST_DEG + (SWEEP_DEG * rpm) / topRpm;
  const point = (/** @type {number} */ rpm, /** @type {number} */ radius) => {
    const angle = (degrees(rpm) * Math.PI) / 180;
    return [radius * Math.cos(angle), radius * Math.sin(angle)];
  };
  const arc = (/** @type {number} */ from, /** @type {number} */ to) =>
    `M${point(from, 96)}A96,96 0 ${Number(degrees(to) - degrees(from) > 180)} 1 ${point(to, 96)}`;

  svg.replaceChildren();
  draw(svg, "path", { class: "rim", d: arc(0, topRpm) });
  draw(svg, "path", { class: "rim recorded", d: arc(lowRpm, highRpm) });
  for (let rpm = 0; rpm <= topRpm; rpm += stepRpm / 4) {
    const major = rpm % stepRpm === 0;
    const beyond = rpm > highRpm ? " beyond" : "";
    draw(svg, "path", {
      class: `tick${major ? " major" : ""}${beyond}`,
      d: `M${point(rpm, major ? 81 : 86)}L${point(rpm, 90)}`,
    });
    if (major) {
      const [x, y] = point(rpm, 69);
      draw(svg, "text", { class: `numeral${beyond}`, x, y }).textContent = String(rpm / 1000);
    }
  }
  const needle = draw(svg, "path", { class: "needle", d: "M-14,-2.2L88,-0.6V0.6L-14,2.2Z" });
  draw(svg, "circle", { class: "hub", r: 7 });
  return (rpm) => needle.setAttribute("transform", `rotate(${degrees(rpm)})`);
}
