/**
 * An array for a request's own objects to keep. A literal will not do: requests that pass during a major collection all
 * survive it, V8 concludes that the literal's arrays live long and makes them in the old generation from then on, and
 * there they keep each request alive until the next major collection. The same goes for object literals, which is why
 * a request's frame is made by a class.
 */
export function youngList<T>(): T[] {
  return NONE.slice() as T[]
}

const NONE: readonly unknown[] = [{}].slice(1)
