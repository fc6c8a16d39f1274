import { setImmediate as nextTurn } from 'node:timers/promises'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { ChangeObserver, MemoryEngine } from '../memory/memory-engine.ts'
import type { SessionImage } from '../memory/session-tree.ts'
import type { SessionFolder } from './session-folder.ts'

const IDLE_TIMES_DELAY = 30_000
const IDLE_TIMES_AT_ONCE = 8

/** Changes to one session that reach the disk together. */
interface Batch {
  readonly before: SessionImage | undefined
  /** Resolves to the reason why the batch was undone, if it was. */
  readonly outcome: Promise<Error | undefined>
  settle(failure?: Error): void
}

/** Writes each changed session to disk, and undoes in memory what cannot be written. */
export class WriteBatches implements ChangeObserver {
  readonly #folder: SessionFolder
  readonly #engine: () => MemoryEngine
  readonly #gathering = new Map<string, Batch>()
  readonly #writing = new Map<string, Batch>()
  /** Sessions whose idle times are newer than their file's. */
  readonly #used = new Set<string>()
  #timer: NodeJS.Timeout | undefined
  #savingIdleTimes: Promise<void> = Promise.resolve()

  constructor(folder: SessionFolder, engine: () => MemoryEngine) {
    this.#folder = folder
    this.#engine = engine
  }

  changing(session: string): void {
    if (this.#gathering.has(session)) return
    let settle: Batch['settle'] = () => {}
    const outcome = new Promise<Error | undefined>((resolve) => {
      settle = resolve
    })
    this.#gathering.set(session, { before: this.#engine().image(session), outcome, settle })
    if (!this.#writing.has(session)) setImmediate(() => this.#drain(session))
  }

  used(session: string): void {
    this.#used.add(session)
    this.#timer ??= setTimeout(() => this.#saveIdleTimes(), IDLE_TIMES_DELAY).unref()
  }

  /** What becomes of the session's changes so far. No answer that saw them may leave before this resolves. */
  outcome(session: string): Promise<Error | undefined> | undefined {
    return (this.#gathering.get(session) ?? this.#writing.get(session))?.outcome
  }

  /** The same for every session. */
  async allOutcomes(): Promise<Error | undefined> {
    const batches = [...this.#gathering.values(), ...this.#writing.values()]
    return (await Promise.all(batches.map(({ outcome }) => outcome))).find((failure) => failure)
  }

  async close(): Promise<void> {
    await this.#saveIdleTimes()
    await this.allOutcomes()
    clearTimeout(this.#timer)
  }

  #saveIdleTimes(): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    const sessions = [...this.#used].values()
    const work = async (): Promise<void> => {
      for (const session of sessions) {
        if (!this.#used.has(session)) continue
        this.changing(session)
        await this.outcome(session)
      }
    }
    this.#savingIdleTimes = this.#savingIdleTimes.then(async () => {
      await Promise.all(Array.from({ length: IDLE_TIMES_AT_ONCE }, work))
    })
    return this.#savingIdleTimes
  }

  async #drain(session: string): Promise<void> {
    for (let batch = this.#gathering.get(session); batch; batch = this.#gathering.get(session)) {
      this.#gathering.delete(session)
      this.#used.delete(session)
      this.#writing.set(session, batch)
      try {
        await this.#folder.write(session, this.#engine().image(session))
        batch.settle()
      } catch (cause) {
        await this.#undo(session, batch, cause)
      }
    }
    this.#writing.delete(session)
  }

  async #undo(session: string, batch: Batch, cause: unknown): Promise<void> {
    // The new file may be in place although the folder could not be synced.
    await this.#folder.write(session, batch.before).catch(() => this.used(session))
    // On a turn of its own, every call that saw the changes has already asked for their outcome.
    await nextTurn()
    const failure = new ScopelensError(
      'STORE_WRITE_FAILED',
      `The file store could not write, so the change was undone: ${messageOf(cause)}. Check the disk's free space and the folder's permissions.`,
      { status: 503, cause },
    )
    batch.settle(failure)
    this.#gathering.get(session)?.settle(failure)
    this.#gathering.delete(session)
    this.#engine().restore(session, batch.before)
  }
}
