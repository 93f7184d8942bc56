// A simulated ELM327 adapter in a car, behind a simulated Web Bluetooth. `car` can be changed at any time.

globalThis.simulateAdapter = ({ service, shared, old, spaces, pids = ["04", "0C", "0D", "11"] }) => {
  const car = { on: true, rpm: 716, kmh: 0, load: 0.3, throttle: 0.15, asked: [], connected: false };
  const hex = (value, bytes) => Math.round(value).toString(16).toUpperCase().padStart(2 * bytes, "0");
  let [echo, searched, busy] = [true, false, false];

  function answer(command) {
    if (command === "ATZ") return (echo = true), "\r\rELM327 v1.5";
    if (command === "ATE0") echo = false;
    if (command === "ATS0" && old) return "?";
    if (command.startsWith("AT")) return "OK";
    if (command.length > 4 && old) return "?";
    if (!car.on) return searched ? "NO DATA" : "SEARCHING...\rUNABLE TO CONNECT";
    const pid = command.slice(2, 4);
    const offered = pids.reduce((mask, each) => mask + 2 ** (32 - parseInt(each, 16)), 0);
    const values = { "00": hex(offered, 4), "04": hex(255 * car.load, 1), "0C": hex(4 * car.rpm, 2) };
    Object.assign(values, { "0D": hex(car.kmh, 1), 11: hex(255 * car.throttle, 1) });
    if (pid !== "00" && !pids.includes(pid)) return "NO DATA";
    // The first line is another control unit's frame, whose data looks like an answer.
    const lines = ["7F410C1234", `41${pid}${values[pid]}`].map((line) => (spaces ? line.replace(/../g, "$& ") : line));
    const note = searched ? "" : "SEARCHING...\r";
    searched = true;
    return `${note}\0${lines.join("\r")}`;
  }

  const from = Object.assign(new EventTarget(), { properties: { notify: true }, startNotifications: async () => {} });
  const to = shared ? from : { properties: {} };
  to.properties[shared ? "writeWithoutResponse" : "write"] = true;
  to[shared ? "writeValueWithoutResponse" : "writeValueWithResponse"] = async (bytes) => {
    if (!car.connected) throw new Error("GATT Server is disconnected.");
    if (busy) throw new Error("GATT operation already in progress.");
    const command = new TextDecoder().decode(bytes).replace(/\r$/, "");
    car.asked.push([command, performance.now()]);
    const reply = `${echo ? `${command}\r` : ""}${answer(command)}\r\r>`;
    busy = true;
    setTimeout(() => {
      busy = false;
      for (const part of reply.match(/[^]{1,20}/g)) {
        from.value = new DataView(new TextEncoder().encode(part).buffer);
        from.dispatchEvent(new Event("characteristicvaluechanged"));
      }
    }, 5);
  };

  const requestDevice = async ({ optionalServices }) => {
    const services = optionalServices.includes(service) ? [{ getCharacteristics: async () => [to, from] }] : [];
    const gatt = { getPrimaryServices: async () => services, disconnect: () => (car.connected = false) };
    return { gatt: Object.assign(gatt, { connect: async () => ((car.connected = true), gatt) }) };
  };
  return { car, bluetooth: { requestDevice } };
};
