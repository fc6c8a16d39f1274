import { LazyInterval } from '../context/lazy-interval.ts'
import { Roster } from '../context/roster.ts'

interface Watched {
  readonly limit: number
  readonly deadline: number
  readonly reject: (error: Error) => void
}

/** Fails store calls that never answer, with one timer that runs only while there are calls. */
export class StoreWatch {
  readonly #calls = new Roster<Watched>()
  readonly #timeout: number
  readonly #timer: LazyInterval

  constructor(timeout: number) {
    this.#timeout = timeout
    this.#timer = new LazyInterval(Math.min(timeout / 2, 1000), () => this.#check())
  }

  /** `wait` is the time for which the call may rightly queue. */
  watch<T>(call: Promise<T>, wait = 0): Promise<T> {
    this.#timer.start()
    return new Promise((resolve, reject) => {
      const limit = this.#timeout + wait
      const fail = (error: unknown): void => {
        this.#calls.remove(place)
        reject(error)
      }
      const place = this.#calls.add({ limit, deadline: performance.now() + limit, reject: fail })
      Promise.resolve(call).then((value) => {
        this.#calls.remove(place)
        resolve(value)
      }, fail)
    })
  }

  stop(): void {
    this.#timer.stop()
  }

  #check(): void {
    if (this.#calls.size === 0) this.stop()
    const now = performance.now()
    for (const { limit, deadline, reject } of this.#calls) {
      if (deadline <= now) reject(new Error(`no answer within ${limit} ms`))
    }
  }
}
