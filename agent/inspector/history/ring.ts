/** The newest items, within a count and a size. */
export class Ring<Item extends { readonly bytes: number }> {
  readonly #items: (Item | undefined)[]
  readonly #maxBytes: number
  readonly #onDrop: (item: Item) => void
  #oldest = 0
  #count = 0
  #bytes = 0

  constructor(maxCount: number, maxBytes: number, onDrop: (item: Item) => void) {
    this.#items = new Array(maxCount).fill(undefined)
    this.#maxBytes = maxBytes
    this.#onDrop = onDrop
  }

  push(item: Item): void {
    const items = this.#items
    while (this.#count === items.length || (this.#count > 0 && this.#bytes + item.bytes > this.#maxBytes)) {
      const dropped = items[this.#oldest] as Item
      items[this.#oldest] = undefined
      this.#oldest = (this.#oldest + 1) % items.length
      this.#count -= 1
      this.#bytes -= dropped.bytes
      this.#onDrop(dropped)
    }
    items[(this.#oldest + this.#count) % items.length] = item
    this.#count += 1
    this.#bytes += item.bytes
  }

  *newestFirst(): Generator<Item> {
    const items = this.#items
    for (let back = this.#count - 1; back >= 0; back -= 1) yield items[(this.#oldest + back) % items.length] as Item
  }
}
