/**
 * A map whose entries come and go with each request. V8 links each table that a `Map` discards to the next one, with the
 * entries that it had. Once one table is in the old generation, that chain takes every later entry there too, with all
 * that it holds. Moving to a new `Map` now and then ends the chain.
 */
export class BusyMap<Key, Value> {
  #map = new Map<Key, Value>()
  #deletions = 0

  get(key: Key): Value | undefined {
    return this.#map.get(key)
  }

  set(key: Key, value: Value): void {
    this.#map.set(key, value)
  }

  delete(key: Key): void {
    this.#map.delete(key)
    this.#deletions += 1
    if (this.#deletions < 32 + this.#map.size) return
    this.#map = new Map(this.#map)
    this.#deletions = 0
  }

  clear(): void {
    this.#map = new Map()
  }

  /** The entries as they are now, oldest first. */
  entries(): [Key, Value][] {
    return [...this.#map]
  }

  values(): Value[] {
    return [...this.#map.values()]
  }
}
