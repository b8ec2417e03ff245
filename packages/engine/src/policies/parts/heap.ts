/** A binary min-heap of entry ids, kept in columns, in which any id can be re-ranked, removed or renamed. */
import { Columns } from "../../columns.js";
import { releaseSpareRows } from "./spare-rows.js";

export class Heap {
  size = 0;
  private readonly positions: Int32Array;
  private readonly nodes: Columns;
  private readonly ids: Int32Array;
  private readonly ranks: Float64Array;

  constructor(columns: Columns) {
    this.positions = columns.int32();
    this.nodes = new Columns(columns.maxRows);
    this.ids = this.nodes.int32();
    this.ranks = this.nodes.float64();
  }

  /** Beyond the columns that it was given. */
  get bytes(): number {
    return this.size * this.nodes.rowBytes;
  }

  /** The id with the lowest rank. The heap must not be empty. */
  get lowest(): number {
    return this.ids[0];
  }

  rankOf(id: number): number {
    return this.ranks[this.positions[id]];
  }

  add(id: number, rank: number): void {
    this.nodes.ensure(this.size);
    this.settle(this.size++, id, rank);
  }

  rerank(id: number, rank: number): void {
    this.settle(this.positions[id], id, rank);
  }

  remove(id: number): void {
    const last = --this.size;
    if (this.ids[last] !== id) this.settle(this.positions[id], this.ids[last], this.ranks[last]);
    releaseSpareRows(this.nodes, last);
  }

  /** A ranked row was copied to `id`. */
  relink(id: number): void {
    this.ids[this.positions[id]] = id;
  }

  /** Moves the hole at `position` up or down to where `rank` belongs, and fills it. */
  private settle(position: number, id: number, rank: number): void {
    const { ids, ranks, size } = this;
    while (position > 0) {
      const parent = (position - 1) >>> 1;
      if (ranks[parent] <= rank) break;
      this.place(position, ids[parent], ranks[parent]);
      position = parent;
    }
    for (let child = 2 * position + 1; child < size; child = 2 * position + 1) {
      if (child + 1 < size && ranks[child + 1] < ranks[child]) child++;
      if (ranks[child] >= rank) break;
      this.place(position, ids[child], ranks[child]);
      position = child;
    }
    this.place(position, id, rank);
  }

  private place(position: number, id: number, rank: number): void {
    this.ids[position] = id;
    this.ranks[position] = rank;
    this.positions[id] = position;
  }
}
