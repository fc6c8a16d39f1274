import { type Duration, LONGEST_TIMER, toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import type { Reply, ViewAnswer, ViewName } from './messages.ts'

/** Gathers the replies to one request. They may come before the sender has learned who was asked. */
export class Collector {
  readonly #replies = new Map<string, Reply>()
  readonly #firstOnly: boolean
  readonly #timeout: number
  #wake = (): void => {}

  constructor(firstOnly: boolean, timeout: Duration = '5s') {
    this.#firstOnly = firstOnly
    this.#timeout = Math.min(toMillis(timeout, 'The timeout of a request to views'), LONGEST_TIMER)
  }

  add(reply: Reply): void {
    if (!this.#replies.has(reply.view)) this.#replies.set(reply.view, reply)
    this.#wake()
  }

  /** An answer for each of the views that has a handler, or may have one. */
  async answersFrom(asked: readonly ViewName[]): Promise<ViewAnswer[]> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, this.#timeout)
      this.#wake = () => {
        const replies = asked.map(({ id }) => this.#replies.get(id))
        const enough = this.#firstOnly && replies.some((reply) => reply?.status === 'answered')
        if (!enough && replies.includes(undefined)) return
        clearTimeout(timer)
        resolve()
      }
      this.#wake()
    })
    return asked.flatMap((view): ViewAnswer[] => {
      const reply = this.#replies.get(view.id)
      if (reply === undefined) return [{ view, status: 'timeout' }]
      if (reply.status === 'failed') return [{ view, status: 'failed', error: reply.error }]
      return reply.status === 'answered' ? [{ view, status: 'answered', value: reply.value }] : []
    })
  }
}

/** The value that a view answered, or `undefined` if none has a handler. */
export function firstValue(type: string, answers: readonly ViewAnswer[]): unknown {
  for (const answer of answers) if (answer.status === 'answered') return answer.value
  for (const answer of answers) {
    if (answer.status !== 'failed') continue
    const message = `View "${answer.view.name}" failed to answer "${type}": ${answer.error}. Mend its handler.`
    throw new ScopelensError('VIEW_FAILED', message, { status: 502 })
  }
  if (answers.length === 0) return undefined
  const message = `No view answered "${type}" in time. Raise the timeout, and see that the asker holds no lock that the handler needs.`
  throw new ScopelensError('VIEW_TIMEOUT', message, { status: 504 })
}
