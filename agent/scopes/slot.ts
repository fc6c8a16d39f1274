import type { Runtime } from '../context/runtime.ts'
import type { StoredEntry } from '../stores/store.ts'
import type { Bag } from './bag.ts'
import type { Subject } from './codec/codec.ts'
import type { Shape } from './codec/shape.ts'
import { Snapshot } from './codec/snapshot.ts'
import type { Trace } from './codec/trace.ts'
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
  trace: Trace | undefined
  /** The objects that the first reload and the latest one replaced. The app may still hold them. */
  #replaced: Snapshot[] | undefined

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

  /** `restore` for an instance that the app has been using. */
  reload(entry: StoredEntry): void {
    if (this.encodesTo(entry.data)) {
      this.baseline = entry.data
      this.entry = entry
      return
    }
    const before = this.definition.state ? [] : [new Snapshot(this, this.runtime.codec)]
    this.restore(entry)
    this.#replaced = [...(this.#replaced?.slice(0, 1) ?? []), ...before]
  }

  /** Whether the app has changed an object that a reload took out of the bean. Each change is told once. */
  takeStrayWrite(): boolean {
    if (this.#replaced === undefined) return false
    const live = new Snapshot(this, this.runtime.codec)
    const stray = this.#replaced.some((snapshot) => snapshot.changed().some((object) => !live.has(object)))
    if (stray) this.#replaced = undefined
    return stray
  }

  /** Sets the instance's state in place. Gives whether it is sure to encode to `data` again. */
  assign(data: string): boolean {
    return this.runtime.codec.decode(this, data)
  }

  encode(): string {
    return this.runtime.codec.encode(this)
  }

  encodesTo(data: string | undefined): boolean {
    try {
      return this.encode() === data
    } catch {
      return false
    }
  }

  /** A separate instance with the given state, or with its defaults. No callback runs for it. */
  sibling(data: string | undefined): Slot {
    const slot = new Slot(this.definition, this.bag, this.runtime)
    if (data !== undefined) slot.assign(data)
    return slot
  }
}
