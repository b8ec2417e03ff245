import { Columns } from "@freshet/engine";

/**
 * A table with a row for each key of a trace. It never has to grow, so its columns can be plain typed arrays,
 * which V8 reads faster than resizable ones.
 */
export class FixedColumns extends Columns {
  constructor(rows: number) {
    super(rows);
    this.resize(rows);
  }

  override uint8 = (): Uint8Array => new Uint8Array(this.rows);
  override uint16 = (): Uint16Array => new Uint16Array(this.rows);
  override int32 = (): Int32Array => new Int32Array(this.rows);
  override uint32 = (): Uint32Array => new Uint32Array(this.rows);
  override float32 = (): Float32Array => new Float32Array(this.rows);
  override float64 = (): Float64Array => new Float64Array(this.rows);
}
