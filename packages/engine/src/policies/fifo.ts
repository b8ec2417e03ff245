/** First in, first out: an entry's place is settled when it arrives. */
import { Lru } from "./lru.js";

export class Fifo extends Lru {
  override access(): void {}
}
