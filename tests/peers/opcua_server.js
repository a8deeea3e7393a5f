// node opcua_server.js PORT FOLDER: a pump on loopback. Each line of input is {time, values}; null is a bad reading.
// A line {ask: "items"} prints the monitored items, and {ask: "drop"} deletes all subscriptions without a word.
// A third argument is JSON for the server's capabilities. `vib` keeps no history. A certificate that is not in FOLDER's trusted ones is accepted.
const opcua = require("node-opcua");
const readline = require("node:readline");

async function main(port, folder, capabilities) {
  const manager = (name) =>
    new opcua.OPCUACertificateManager({ rootFolder: `${folder}/${name}`, automaticallyAcceptUnknownCertificate: true });
  const server = new opcua.OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    serverCertificateManager: manager("server"),
    userCertificateManager: manager("users"),
    serverCapabilities: capabilities ?? { minSupportedSampleRate: 0 }, // or it would merge changes that come close together
    userManager: { isValidUser: (user, password) => user === "operator" && password === "open-sesame" },
  });
  await server.initialize();
  const space = server.engine.addressSpace, own = space.getOwnNamespace(), nodes = {};
  const pump = own.addObject({ organizedBy: space.rootFolder.objects, browseName: "Pump" });
  const spare = own.addObject({ organizedBy: space.rootFolder.objects, browseName: "Spare" });
  for (const [parent, name] of [[pump, "level"], [spare, "level"]]) {
    own.addVariable({ componentOf: parent, browseName: name, dataType: "Double" });
  }
  ["flow", "press", "temp", "amps", "vib"].forEach((name, place) => {
    const settings = { componentOf: pump, browseName: name, nodeId: `i=${7000 + place}`, minimumSamplingInterval: 0 };
    nodes[name] = own.addVariable({ ...settings, dataType: "Double" });
    if (name !== "vib") space.installHistoricalDataNode(nodes[name], { maxOnlineValues: 100000 });
  });
  const struct = own.addVariable({ componentOf: spare, browseName: "Motor", dataType: "Double" });
  own.addVariable({ componentOf: struct, browseName: "speed", dataType: "Double" });
  await server.start();
  console.log(`ready ${server.certificateFile}`);
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { time, values = {}, ask } = JSON.parse(line);
    const items = [];
    for (const session of ask ? Object.values(server.engine._sessions) : []) {
      for (const subscription of session.publishEngine.subscriptions) {
        items.push(...subscription.monitoredItems.values());
        if (ask === "drop") session.deleteSubscription(subscription.id);
      }
    }
    if (ask === "items") console.log(`items ${JSON.stringify(items.map((item) => [item.samplingInterval, item.queueSize]))}`);
    for (const [name, value] of Object.entries(values)) {
      const status = value === null ? opcua.StatusCodes.BadSensorFailure : opcua.StatusCodes.Good;
      nodes[name].setValueFromSource({ dataType: "Double", value: value ?? 0 }, status, new Date(time));
    }
    await new Promise(setImmediate);
    console.log("done");
  }
  process.exit();
}

main(Number(process.argv[2]), process.argv[3], JSON.parse(process.argv[4] ?? null));
