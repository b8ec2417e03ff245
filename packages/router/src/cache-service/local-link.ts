/** A node's link to itself, so that its front door treats its own slots like any others. */
import { performance } from "node:perf_hooks";
import {
  type Answer,
  type Backend,
  type FreshetError,
  type Link,
  type LinkListener,
  Operation,
  type Ticket,
} from "@freshet/protocol";

class LocalOperation extends Operation {
  isDone = false;
  readonly ticket: Ticket;
  private readonly link: LocalLink;

  constructor(link: LocalLink, ticket: Ticket) {
    super();
    this.link = link;
    this.ticket = ticket;
    this.copyFrom(ticket.operation);
  }

  override get isAbandoned(): boolean {
    return this.ticket.isSettled || this.ticket.operation.isAbandoned;
  }

  answer(answer: Answer): void {
    this.link.finish(this)?.answered(this.ticket, answer);
  }

  fail(error: FreshetError): void {
    this.link.finish(this)?.failed(this.ticket, error);
  }

  refuse(owner: string, mayBeApplied?: boolean): void {
    this.link.finish(this)?.refused(this.ticket, owner, mayBeApplied);
  }
}

export class LocalLink implements Link {
  readonly address: string;
  private readonly backend: Backend;
  private readonly listener: LinkListener;
  private readonly waiting = new Set<LocalOperation>();

  constructor(address: string, backend: Backend, listener: LinkListener) {
    this.address = address;
    this.backend = backend;
    this.listener = listener;
  }

  send(ticket: Ticket, nowMs = performance.now()): void {
    const operation = new LocalOperation(this, ticket);
    this.backend.execute(operation, (ticket.sentMs = nowMs));
    if (!operation.isDone) this.waiting.add(operation);
  }

  sweep(visit: (ticket: Ticket) => void): void {
    for (const { ticket } of this.waiting) if (!ticket.isSettled) visit(ticket);
  }

  /** Returns the listener, unless the ticket has been settled meanwhile. */
  finish(operation: LocalOperation): LinkListener | undefined {
    operation.isDone = true;
    if (this.waiting.size > 0) this.waiting.delete(operation);
    return operation.ticket.isSettled ? undefined : this.listener;
  }
}
