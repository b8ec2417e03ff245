export { placeable } from "./assignment.js";
export type { Memento } from "./homecoming.js";
export { EVERY_SLOT, idOf } from "./letter.js";
export type { Change, Letter, OwnershipEffect, Process, Pull, Status } from "./letter.js";
export { OUTBOX_BYTES } from "./outbox.js";
export { SlotOwnership } from "./ownership.js";
export { listSlots, NO_SLOTS, SlotFlags, slotsFromBytes, slotsToBytes, type SlotSet } from "./slot-set.js";
export { FENCE_MS } from "./timing.js";
