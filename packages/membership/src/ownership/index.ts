export { placeable } from "./assignment.js";
export type { Memento } from "./homecoming.js";
export { EVERY_SLOT, idOf } from "./letter.js";
export type { Change, Letter, OwnershipEffect, Process, Pull, Status } from "./letter.js";
export { SlotOwnership, type View } from "./ownership.js";
export {
  allSlots,
  union,
  listSlots,
  NO_SLOTS,
  SlotFlags,
  slotsFromBytes,
  slotsToBytes,
  type SlotSet,
} from "./slot-set.js";
