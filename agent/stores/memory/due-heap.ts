export interface Due {
  due: number
  /** Where the item is in the heap, or -1. */
  heapIndex: number
}

/** A binary min-heap whose items know their place, so that any of them can be moved or taken out. */
export class DueHeap<Item extends Due> {
  readonly #items: Item[] = []

  get first(): Item | undefined {
    return this.#items[0]
  }

  set(item: Item, due: number): void {
    if (item.heapIndex < 0) item.heapIndex = this.#items.push(item) - 1
    item.due = due
    this.#sift(item)
  }

  delete(item: Item): void {
    if (item.heapIndex < 0) return
    const last = this.#items.pop()
    if (last && last !== item) {
      this.#put(last, item.heapIndex)
      this.#sift(last)
    }
    item.heapIndex = -1
  }

  #sift(item: Item): void {
    for (;;) {
      const index = item.heapIndex
      const parent = index > 0 ? this.#items[(index - 1) >> 1] : undefined
      const left = this.#items[2 * index + 1]
      const right = this.#items[2 * index + 2]
      const child = left && right && right.due < left.due ? right : left
      const other = parent && parent.due > item.due ? parent : child && child.due < item.due ? child : undefined
      if (!other) return
      this.#put(item, other.heapIndex)
      this.#put(other, index)
    }
  }

  #put(item: Item, index: number): void {
    this.#items[index] = item
    item.heapIndex = index
  }
}
