// node sparkplug_node.js PORT: an edge node with a pump. Each line of input is {time, values}; null is a bad reading.
// After its birth it sends aliases alone, and `temp` is a signed 16-bit integer. A line may add {isHistorical: true}.
// With a second argument, `vib` is a member of a template, and the birth has 2 MB.
const sparkplug = require("sparkplug-client");
const readline = require("node:readline");

const TAGS = ["flow", "press", "temp", "amps", "vib"];
const latest = { time: 0, values: {} };
const client = sparkplug.newClient({
  serverUrl: `tcp://127.0.0.1:${process.argv[2]}`, groupId: "works", edgeNode: "edge", clientId: "edge", version: "spBv1.0",
  username: "edge", password: "unused",
});

function metric(name, value) {
  const quality = { Quality: { type: "Int32", value: value === null ? 500 : 192 } };
  return { alias: TAGS.indexOf(name) + 1, type: name === "temp" ? "Int16" : "Double", value: value ?? 0, properties: quality };
}

const isLarge = process.argv.length > 3;
const padding = isLarge ? [{ name: "manual", type: "String", value: "x".repeat(2 ** 21) }] : [];

function wrapped(name, own) {
  if (!isLarge || name !== "vib") return own;
  const { alias, ...member } = own;
  return { name: own.name && "motor", alias, type: "Template", value: { templateRef: "Motor", isDefinition: false, metrics: [{ ...member, name }] } };
}

function beBorn() {
  const timestamp = latest.time || 1;
  client.publishNodeBirth({ timestamp, metrics: [{ name: "Node Control/Rebirth", type: "Boolean", value: false }] });
  client.publishDeviceBirth("pump", { timestamp, metrics: [...padding, ...TAGS.map((name) => wrapped(name, { name, ...metric(name, latest.values[name] ?? null) }))] });
}

client.on("birth", () => (beBorn(), console.log("ready")));
client.on("ncmd", (payload) => payload.metrics.some((one) => one.name === "Node Control/Rebirth" && one.value) && (beBorn(), console.log("reborn")));
readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const { time, values, isHistorical } = JSON.parse(line);
  if (!isHistorical) Object.assign(latest, { time, values: { ...latest.values, ...values } });
  client.publishDeviceData("pump", { timestamp: time, metrics: Object.entries(values).map(([name, value]) => wrapped(name, { ...metric(name, value), isHistorical })) });
  console.log("done");
}).on("close", process.exit);
