/** Items in the order of their ever-rising serial numbers, which makes a serial a cursor that survives removals. */
export class SerialList<Item extends { readonly serial: number }> {
  /** A removed item leaves its serial behind until the next compaction. */
  #places: (Item | number)[] = []
  size = 0

  add(item: Item): void {
    this.#places.push(item)
    this.size++
  }

  delete(item: Item): void {
    this.#places[this.#indexAfter(item.serial - 1)] = item.serial
    if (--this.size * 2 < this.#places.length) this.#places = this.#places.filter((place) => typeof place !== 'number')
  }

  after(serial: number, limit: number): Item[] {
    const items: Item[] = []
    for (let index = this.#indexAfter(serial); index < this.#places.length && items.length < limit; index++) {
      const place = this.#places[index]
      if (typeof place === 'object') items.push(place)
    }
    return items
  }

  #indexAfter(serial: number): number {
    let low = 0
    let high = this.#places.length
    while (low < high) {
      const middle = (low + high) >> 1
      const place = this.#places[middle] ?? 0
      if ((typeof place === 'number' ? place : place.serial) <= serial) low = middle + 1
      else high = middle
    }
    return low
  }
}
