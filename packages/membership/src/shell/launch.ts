/** Starts an endpoint on a thread of its own or on this one, behind the same two-way channel. */
import { Worker } from "node:worker_threads";
import { Endpoint } from "./endpoint.js";
import type { Command, Report, Settings } from "./messages.js";

export type SendCommand = (command: Command) => void;

export function launchHere(settings: Settings, onReport: (report: Report) => void): SendCommand {
  const endpoint = new Endpoint(settings, onReport);
  void endpoint.start();
  return (command) => endpoint.handle(command);
}

export function launchWorker(url: URL, settings: Settings, onReport: (report: Report) => void): SendCommand {
  const worker = new Worker(url, {
    workerData: settings,
    // Whatever the process preloads, such as an agent or a loader, has no business here.
    execArgv: [],
    env: {},
    resourceLimits: { maxYoungGenerationSizeMb: 2 },
  });
  const onFailedStart = (error: Error): void =>
    onReport({ type: "closed", failure: `Cannot start the gossip thread: ${error.message}` });
  worker.once("error", onFailedStart);
  worker.on("message", (report: Report) => {
    // From here an error stops the process, which must not serve by a view that no longer changes.
    if (report.type === "listening") worker.off("error", onFailedStart);
    if (report.type === "closed") void worker.terminate().then(() => onReport(report));
    else onReport(report);
  });
  return (command) => worker.postMessage(command);
}
