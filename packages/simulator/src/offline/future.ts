/**
 * What an offline policy is told in advance. The replay must use each key as its entry's id, and call
 * `access` or `miss` once for each request, in order: that is how the policy knows where it is.
 */
export interface Future {
  /** Each request's key, from 0 to `keyCount - 1`. */
  readonly keys: ArrayLike<number>;
  readonly keyCount: number;
  readonly sizes?: ArrayLike<number>;
}
