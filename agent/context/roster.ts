/** A value's place in a roster. */
export interface Place<T> {
  value: T | undefined
  previous: Place<T> | undefined
  next: Place<T> | undefined
}

/**
 * A list for values that come and go with each request. A long-lived `Set` would do, but its discarded tables keep
 * dead entries reachable until a full collection, which moves every request's objects to the old generation.
 */
export class Roster<T extends object> {
  size = 0
  #first: Place<T> | undefined

  add(value: T): Place<T> {
    const place: Place<T> = { value, previous: undefined, next: this.#first }
    if (this.#first !== undefined) this.#first.previous = place
    this.#first = place
    this.size += 1
    return place
  }

  remove(place: Place<T> | undefined): void {
    if (place?.value === undefined) return
    const { previous, next } = place
    if (previous === undefined) this.#first = next
    else previous.next = next
    if (next !== undefined) next.previous = previous
    place.value = place.previous = place.next = undefined
    this.size -= 1
  }

  /** The values as they are now, oldest first. */
  [Symbol.iterator](): Iterator<T> {
    const values: T[] = []
    for (let place = this.#first; place !== undefined; place = place.next) values.push(place.value as T)
    return values.reverse().values()
  }
}
