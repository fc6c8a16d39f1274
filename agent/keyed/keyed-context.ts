import { currentFrame, runInFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { type Attributes, AttributesOf, type Located } from '../conversation/attributes.ts'
import { endUnit } from '../scopes/commit.ts'
import type { UnitOfWork } from '../scopes/unit-of-work.ts'

declare module '../context/ambient.ts' {
  interface Frame {
    /** The contexts that `KeyedContext.run` has made current, by their space. */
    readonly keyed?: ReadonlyMap<string, OpenContext>
  }
}

/** The state of one key, for the rest of this request or run. Its changes are committed with that. */
export interface KeyedContext extends Attributes {
  readonly key: string
  /** Whether the store holds anything for the key. Opening a context does not create it; a change does. */
  readonly exists: boolean
  /** Like `set`, but it is an error if the name is taken. */
  add(name: string, value: unknown): void
  /** Runs `fn` with the scope's beans standing for this context's. */
  run<Result>(fn: () => Result): Result
  /** Destroys the context at once, even if the request then fails. Any further use of this handle throws. */
  end(): Promise<void>
}

export class OpenContext extends AttributesOf implements KeyedContext {
  readonly key: string
  readonly #scope: string
  readonly #unit: UnitOfWork
  /** The empty context that takes over the key once this one has ended. */
  #successor: OpenContext | undefined

  constructor(scope: string, key: string, unit: UnitOfWork) {
    super()
    this.#scope = scope
    this.key = key
    this.#unit = unit
  }

  get latest(): OpenContext {
    return this.#successor?.latest ?? this
  }

  get exists(): boolean {
    return this.locate().bag.epoch !== undefined
  }

  add(name: string, value: unknown): void {
    if (this.has(name)) {
      const message = `The "${this.#scope}" context already has "${name}". Use set() to replace it.`
      throw new ScopelensError('ATTRIBUTE_EXISTS', message)
    }
    this.set(name, value)
  }

  run<Result>(fn: () => Result): Result {
    this.locate()
    const frame = currentFrame(`Scope "${this.#scope}"`)
    return runInFrame({ ...frame, keyed: new Map(frame.keyed).set(this.#unit.space, this) }, fn)
  }

  end(): Promise<void> {
    const { context } = this.locate()
    const { store, space, timeout, sessionId } = this.#unit
    context.checkWritable(`Ending a "${this.#scope}" context`)
    const next = context.addUnit({ store, space, timeout, sessionId: sessionId as string })
    const ending = context.finishEnding(endUnit(this.#unit, 'ended'))
    const ended = (): void => {
      next.committing = undefined
    }
    // So that a `withLock` on the successor does not load the record that is on its way out.
    next.committing = ending.then(ended, ended)
    this.#successor = new OpenContext(this.#scope, this.key, next)
    return ending
  }

  locate(): Located {
    const { context } = currentFrame(`Scope "${this.#scope}"`)
    if (context === this.#unit.context && this.#successor === undefined) return { context, bag: this.#unit.root }
    const why = this.#successor === undefined ? 'belongs to another request' : 'has ended'
    throw new ScopelensError('CONTEXT_HANDLE_STALE', `This "${this.#scope}" context ${why}. Open it again.`)
  }
}
