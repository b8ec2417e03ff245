import { FreshetError } from "@freshet/protocol";

const REASONS = {
  EADDRINUSE: "the port is taken; choose another with --port",
  EACCES: "permission denied; choose a higher port with --port",
  EADDRNOTAVAIL: "this machine has no such interface; check --host",
  ENOTFOUND: "the name does not resolve; check --host",
  EAI_AGAIN: "the name does not resolve; check --host",
};

/** Turns a socket's refusal into one line that names the address and the remedy. */
export function listenFailure(purpose: string, address: string, cause: Error): FreshetError {
  const reason = Object.entries(REASONS).find(([code]) => cause.message.includes(code))?.[1] ?? cause.message;
  return new FreshetError("UNAVAILABLE", `cannot listen for ${purpose} on ${address}: ${reason}`);
}
