/** The gossip thread. It is bundled by itself, so that it loads nothing of the server. */
import { parentPort, workerData } from "node:worker_threads";
import { Endpoint } from "./endpoint.js";
import type { Command, Settings } from "./messages.js";

const parent = parentPort!;
const endpoint = new Endpoint(workerData as Settings, (report) => parent.postMessage(report));
parent.on("message", (command: Command) => endpoint.handle(command));
await endpoint.start();
