/**
 * Sends each operation to its slot's link, and sees it through refusals, broken connections and changes of
 * owner until its deadline. The client, the router and a node's front door all use it.
 *
 * Operations on one key keep their order. When one comes back, or its slot changes links, the slot is held:
 * newer operations queue until every older one has been answered or has come back too, and then all are sent
 * in their first order. Loads and leases are not waited for, since they would hold up the slot's other keys.
 */
import { randomBytes } from "node:crypto";
import { performance } from "node:perf_hooks";
import type { Answer } from "../answer.js";
import { FreshetError } from "../freshet-error.js";
import { Outcome } from "../generated/freshet/v1/pipeline.js";
import { type Backend, isRepeatable, isWrite, mayWait, type Operation } from "../operation.js";
import { SLOT_COUNT } from "../slot.js";
import { clearInterval, setImmediate, setInterval } from "../timers.js";
import { LeaseReturn } from "./lease-return.js";
import { CALLER_GONE, type Link, type LinkListener, Ticket } from "./link.js";

const TICK_MS = 10;
const MAX_BACKOFF_MS = 200;
/** Deadlines are looked at no more often than this, because a look visits every operation in flight. */
const SWEEP_MS = 25;

export interface DispatcherLimits {
  readonly operations: number;
  readonly bytes: number;
}

interface Hold {
  tickets: Ticket[];
  notBeforeMs: number;
}

export class Dispatcher implements Backend, LinkListener {
  private readonly limits: DispatcherLimits;
  private readonly linkTo: (instance: string) => Link | undefined;
  private readonly routes: (Link | undefined)[] = new Array<undefined>(SLOT_COUNT).fill(undefined);
  /** Set while every slot has the same link. Nothing then needs a key's slot, which saves its MD5. */
  private soleLink: Link | undefined;
  /** Those that have a slot or may still have tickets. */
  private readonly links = new Set<Link>();
  private readonly inFlight = new Int32Array(SLOT_COUNT);
  private hasUncounted = false;
  private readonly holds = new Map<number, Hold>();
  /** Set while it is known why the links cannot answer. */
  whySilent: string | undefined;
  private whyNoLink = "the cluster has no node";
  private sequence = 0;
  private readonly firstWriteId = 1 + Number(randomBytes(8).readBigUInt64LE() >> 12n);
  private operations = 0;
  private bytes = 0;
  private sweepAtMs = Infinity;
  private timer: NodeJS.Timeout | undefined;
  private onIdle: (() => void)[] = [];

  /** `linkTo` finds the link to the node that a refusal names. */
  constructor(limits: DispatcherLimits, linkTo: (instance: string) => Link | undefined) {
    this.limits = limits;
    this.linkTo = linkTo;
  }

  execute(operation: Operation, nowMs?: number): Ticket | undefined {
    const bytes = operation.end - operation.start;
    if (this.operations >= this.limits.operations || this.bytes + bytes > this.limits.bytes) {
      const { operations, bytes } = this.limits;
      const message = `too much is under way; the limit is ${operations} operations or ${bytes} bytes`;
      operation.fail(new FreshetError("RESOURCE_EXHAUSTED", message));
      return undefined;
    }
    const ticket = new Ticket(operation, this.sequence++);
    if (isWrite(operation.kind)) operation.writeId ||= this.firstWriteId + ticket.sequence;
    this.operations++;
    this.bytes += bytes;
    if (operation.deadlineMs < this.sweepAtMs) this.sweepAtMs = operation.deadlineMs;
    this.timer ??= setInterval(() => this.tick(), TICK_MS);
    if (this.soleLink && this.holds.size === 0) {
      this.hasUncounted = true;
      this.soleLink.send(ticket, nowMs);
    } else {
      this.route(ticket, nowMs);
    }
    return ticket;
  }

  /** A slot with no link holds its operations until it has one. `whyNoLink` is told to those that wait in vain. */
  setRoutes(linkOf: (slot: number) => Link | undefined, whyNoLink = "the cluster has no node"): void {
    this.whyNoLink = whyNoLink;
    for (let slot = 0; slot < SLOT_COUNT; slot++) this.reroute(slot, linkOf(slot));
    const [first] = this.routes;
    this.soleLink = this.routes.every((link) => link === first) ? first : undefined;
    this.releaseHolds(performance.now());
  }

  /** Stops looking after a link that has no slot and has returned its tickets. */
  forget(link: Link): void {
    this.links.delete(link);
  }

  get isIdle(): boolean {
    return this.operations === 0;
  }

  /** Resolves when nothing that a caller still waits for is under way. */
  idle(): Promise<void> {
    return this.isIdle ? Promise.resolve() : new Promise((resolve) => this.onIdle.push(resolve));
  }

  /** Visits every operation under way, with the link that has it unless it is held. */
  sweep(visit: (ticket: Ticket, link?: Link) => void): void {
    for (const link of this.links) link.sweep((ticket) => visit(ticket, link));
    for (const hold of this.holds.values()) {
      for (const ticket of hold.tickets) if (!ticket.isSettled) visit(ticket);
      hold.tickets = hold.tickets.filter((ticket) => !ticket.isSettled);
    }
  }

  failAll(error: FreshetError): void {
    this.sweep((ticket) => this.failed(ticket, error));
  }

  answered(ticket: Ticket, answer: Answer): void {
    const { operation } = ticket;
    this.settle(ticket);
    if (answer.outcome === Outcome.LEASED && operation.isAbandoned)
      this.execute(new LeaseReturn(operation, answer.version));
    operation.answer(answer);
  }

  /** Also how a caller gives up an operation. */
  failed(ticket: Ticket, error: FreshetError): void {
    if (ticket.isSettled) return;
    this.settle(ticket);
    ticket.operation.fail(error);
  }

  refused(ticket: Ticket, owner: string, mayBeApplied = false): void {
    const link = this.linkTo(owner);
    if (mayBeApplied) ticket.markAsRetry();
    this.retry(ticket, "its slot is changing owner");
    if (link) this.reroute(ticket.operation.slot, link, ticket.attempts === 1);
  }

  returned(ticket: Ticket, wasSent: boolean, cause: FreshetError): void {
    if (cause.code !== "UNAVAILABLE") return this.failed(ticket, cause);
    if (wasSent) ticket.markAsRetry();
    if (!wasSent || isRepeatable(ticket.operation)) return this.retry(ticket, cause.message);
    this.failed(
      ticket,
      new FreshetError("UNAVAILABLE", `${cause.message}; the write may or may not have been applied`),
    );
  }

  private route(ticket: Ticket, nowMs?: number): void {
    const { slot } = ticket.operation;
    const link = this.routes[slot];
    if (!link || (this.holds.size > 0 && this.holds.has(slot))) {
      if (!link) ticket.setback ??= this.whyNoLink;
      this.hold(slot).tickets.push(ticket);
      return;
    }
    this.count(ticket);
    link.send(ticket, nowMs);
  }

  private reroute(slot: number, link: Link | undefined, isUrgent = true): void {
    if (this.routes[slot] === link) return;
    this.countAll();
    this.routes[slot] = link;
    this.soleLink = undefined;
    if (link) this.links.add(link);
    if (isUrgent && this.holds.has(slot)) this.hold(slot).notBeforeMs = 0;
    else if (this.inFlight[slot] > 0) this.hold(slot);
  }

  private retry(ticket: Ticket, setback: string): void {
    this.countAll();
    this.uncount(ticket);
    ticket.setback = setback;
    const hold = this.hold(ticket.operation.slot);
    hold.tickets.push(ticket);
    hold.notBeforeMs = performance.now() + Math.min(2 ** ticket.attempts++, MAX_BACKOFF_MS);
  }

  private hold(slot: number): Hold {
    let hold = this.holds.get(slot);
    if (!hold) this.holds.set(slot, (hold = { tickets: [], notBeforeMs: 0 }));
    return hold;
  }

  private releaseHolds(nowMs: number): void {
    for (const [slot, { tickets, notBeforeMs }] of [...this.holds]) {
      if (this.inFlight[slot] > 0 || nowMs < notBeforeMs || !this.routes[slot]) continue;
      this.holds.delete(slot);
      tickets.sort((a, b) => a.sequence - b.sequence);
      for (const ticket of tickets) {
        if (ticket.operation.isAbandoned) this.failed(ticket, CALLER_GONE);
        else if (!ticket.isSettled) this.route(ticket);
      }
    }
  }

  private count(ticket: Ticket): void {
    if (ticket.isCounted || mayWait(ticket.operation)) return;
    ticket.isCounted = true;
    this.inFlight[ticket.operation.slot]++;
  }

  private uncount(ticket: Ticket): void {
    if (!ticket.isCounted) return;
    ticket.isCounted = false;
    this.inFlight[ticket.operation.slot]--;
  }

  private countAll(): void {
    if (!this.hasUncounted) return;
    this.hasUncounted = false;
    for (const link of this.links) link.sweep((ticket) => this.count(ticket));
  }

  private settle(ticket: Ticket): void {
    ticket.isSettled = true;
    this.uncount(ticket);
    this.operations--;
    this.bytes -= ticket.operation.end - ticket.operation.start;
  }

  private tick(): void {
    const nowMs = performance.now();
    // Timers run before sockets are read, and after a pause the answers may be waiting there.
    if (nowMs >= this.sweepAtMs) setImmediate(() => this.expire(nowMs));
    if (this.onIdle.length > 0)
      this.sweep((ticket) => ticket.operation.isAbandoned && this.failed(ticket, CALLER_GONE));
    this.releaseHolds(nowMs);
    if (this.operations > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
    this.holds.clear();
    for (const resolve of this.onIdle.splice(0)) resolve();
  }

  private expire(nowMs: number): void {
    this.sweepAtMs = Infinity;
    this.sweep((ticket, link) => {
      const { deadlineMs } = ticket.operation;
      if (deadlineMs > nowMs)
        this.sweepAtMs = Math.min(this.sweepAtMs, Math.max(deadlineMs, nowMs + SWEEP_MS));
      else if (ticket.setback && (!link || ticket.attempts > 1)) {
        this.failed(ticket, new FreshetError("UNAVAILABLE", `no answer in time: ${ticket.setback}`));
      } else if (this.whySilent) {
        this.failed(ticket, new FreshetError("UNAVAILABLE", `no answer in time: ${this.whySilent}`));
      } else {
        this.failed(
          ticket,
          new FreshetError("DEADLINE_EXCEEDED", `no answer in time${link ? ` from ${link.address}` : ""}`),
        );
      }
    });
  }
}
