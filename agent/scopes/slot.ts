import type { Runtime } from '../context/runtime.ts'
import type { StoredEntry } from '../stores/store.ts'
import type { Bag } from './bag.ts'
import type { Subject } from './codec/codec.ts'
import type { Shape } from './codec/shape.ts'
import type { Definition } from './definition.ts'
import { instantiate, runCreationCallbacks } from './instantiate.ts'

/** One live instance of a bean, with what the store holds for it. */
export class Slot implements Subject {
  readonly definition: Definition
  readonly bag: Bag
  readonly runtime: Runtime
  readonly instance: object
  readonly shape: Shape
  /** What the store held when this request last read or wrote it. Absent for an instance that was never stored. */
  entry: StoredEntry | undefined
  /** The encoding that counts as unchanged. */
  baseline: string | undefined

  constructor(definition: Definition, bag: Bag, runtime: Runtime) {
    const { instance, shape } = instantiate(definition, runtime)
    this.definition = definition
    this.bag = bag
    this.runtime = runtime
    this.instance = instance
    this.shape = shape
  }

  start(): void {
    runCreationCallbacks(this.definition, this.instance)
    if (this.bag.key !== undefined) this.baseline = this.encode()
  }

  restore(entry: StoredEntry): void {
    const exact = this.assign(entry.data)
    // New defaults and migrations alter the encoding, and must not turn a reader into a writer.
    this.baseline = exact ? entry.data : this.encode()
    this.entry = entry
  }

  /** Sets the instance's state in place. Gives whether it is sure to encode to `data` again. */
  assign(data: string): boolean {
    return this.runtime.codec.decode(this, data)
  }

  encode(): string {
    return this.runtime.codec.encode(this)
  }

  /** A separate instance with the given state, or with its defaults. No callback runs for it. */
  sibling(data: string | undefined): Slot {
    const slot = new Slot(this.definition, this.bag, this.runtime)
    if (data !== undefined) slot.assign(data)
    return slot
  }
}
