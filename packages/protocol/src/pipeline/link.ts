/** What a dispatcher sends operations down. */
import type { Answer } from "../answer.js";
import { FreshetError } from "../freshet-error.js";
import { isWrite, type Operation } from "../operation.js";

/**
 * Ends an operation that is still to be sent when its caller's stream is gone. The caller has sent it another
 * way, and may have overwritten it since.
 */
export const CALLER_GONE = new FreshetError("CANCELLED", "the caller has gone");

/** An operation on its way, with what the dispatcher and its link know about it. */
export class Ticket {
  readonly operation: Operation;
  /** The order in which the dispatcher was given its operations. */
  readonly sequence: number;
  /** Its id on the link that has it. */
  id = 0;
  refusalsSeen = 0;
  attempts = 0;
  /** When a link last sent it, on the clock of `performance.now()`. */
  sentMs = 0;
  /** Whether it is counted among its slot's operations in flight. */
  isCounted = false;
  /** True once its caller has been told the end. A link drops such a ticket where it meets it. */
  isSettled = false;
  /** Why the last try came back. */
  setback: string | undefined = undefined;

  constructor(operation: Operation, sequence: number) {
    this.operation = operation;
    this.sequence = sequence;
  }

  /** Notes that the last try may have been applied, so that the node which gets the next applies it at most once. */
  markAsRetry(): void {
    const { operation } = this;
    if (!isWrite(operation.kind)) return;
    const firstSentMs = Math.min(operation.options?.firstSentMs ?? Infinity, this.sentMs);
    operation.options = { ...operation.options, firstSentMs };
  }
}

/** A link reports each ticket that it is sent once, unless the ticket has been settled meanwhile. */
export interface LinkListener {
  answered(ticket: Ticket, answer: Answer): void;
  failed(ticket: Ticket, error: FreshetError): void;
  refused(ticket: Ticket, owner: string, mayBeApplied?: boolean): void;
  /** The connection failed. A ticket that was sent may have been applied. */
  returned(ticket: Ticket, wasSent: boolean, cause: FreshetError): void;
}

export interface Link {
  readonly address: string;
  /** `nowMs` spares a reading of the clock, if the ticket goes on as soon as it has arrived. */
  send(ticket: Ticket, nowMs?: number): void;
  /** Visits the tickets that it has yet to report, and lets go of those that are settled after the visit. */
  sweep(visit: (ticket: Ticket) => void): void;
}
