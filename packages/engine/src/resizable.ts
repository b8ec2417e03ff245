/// <reference lib="es2024.arraybuffer" />
/**
 * All of the engine's memory is resizable ArrayBuffers. One reserves address space up front and takes pages
 * only as it grows, so growing copies nothing and views stay valid. Shrinking returns pages to the system
 * at once, without waiting for the garbage collector.
 */
export function reserveBuffer(maxBytes: number): ArrayBuffer {
  return new ArrayBuffer(0, { maxByteLength: maxBytes });
}
