import type { Frame } from '../../context/ambient.ts'
import { messageOf } from '../../context/errors.ts'
import { isThenable } from '../../context/thenable.ts'
import { isDenial, isUnanswerable, reportBrokenRule } from '../denial.ts'
import type { DecisionReason } from '../events.ts'
import { Trace } from '../trace.ts'
import { checkLoaded, notLoaded } from './loaded.ts'
import type { Question, Resolver, Verdict } from './resolver.ts'
import { operationsOn } from './resource.ts'

export function traceOf(frame: Frame, question: Question, site: string | undefined): Trace {
  const topic = { kind: 'permission', operation: question.operation, ...identifierOf(question) } as const
  return new Trace(frame, question.subject, topic, site)
}

/** A strategy that throws must not make a watched check differ from an unwatched one. */
function identifierOf(question: Question): { resourceType: string | undefined; resourceId: string | undefined } {
  try {
    return { resourceType: question.type, resourceId: question.id }
  } catch {
    return { resourceType: undefined, resourceId: undefined }
  }
}

/** One question's way past the resolvers. */
export class Poll {
  readonly #frame: Frame
  readonly #resolvers: readonly Resolver[]
  readonly #question: Question
  readonly #trace: Trace | undefined
  #next = 0
  #permitted = false

  constructor(frame: Frame, resolvers: readonly Resolver[], question: Question, trace: Trace | undefined) {
    this.#frame = frame
    this.#resolvers = resolvers
    this.#question = question
    this.#trace = trace
  }

  /** Gives a promise only if `mayWait` is set and a resolver gave one. */
  run(mayWait: boolean): boolean | Promise<boolean> {
    const question = this.#question
    const trace = this.#trace
    if (!question.isNamed && (question.resource === undefined || question.resource === null)) {
      return this.#close('no-resource')
    }
    const known = operationsOn(question.resource)
    if (known !== undefined && !known.has(question.operation)) {
      const declared = trace && [...known.keys()].join(', ')
      return this.#close('unknown-operation', trace && `${question.type} has no such operation. It has: ${declared}.`)
    }
    return trace === undefined ? this.#ask(mayWait) : trace.enclose(() => this.#ask(mayWait))
  }

  /** Ends the poll because a resolver could not load its data. */
  abort(resolver: Resolver, error: unknown): boolean {
    this.#next = this.#resolvers.length
    this.#trace?.note(resolver.name, 'failed', messageOf(error))
    return this.#close('error')
  }

  #ask(mayWait: boolean): boolean | Promise<boolean> {
    const resolvers = this.#resolvers
    while (this.#next < resolvers.length) {
      const resolver = resolvers[this.#next++] as Resolver
      try {
        if (!mayWait && resolver.load !== undefined) checkLoaded(this.#frame.context, resolver, this.#question)
        const vote = resolver.vote(this.#question)
        if (typeof vote !== 'string' && isThenable(vote)) {
          if (mayWait) return this.#await(resolver, vote)
          Promise.resolve(vote).catch(() => undefined)
          throw notLoaded('a resolver votes asynchronously (have it fetch its data in load())')
        }
        if (!this.#count(resolver, vote)) return this.#close('vetoed')
      } catch (error) {
        return this.#fail(resolver, error)
      }
    }
    return this.#close(this.#permitted ? 'permitted' : 'no-permit')
  }

  async #await(resolver: Resolver, vote: PromiseLike<unknown>): Promise<boolean> {
    try {
      if (!this.#count(resolver, await vote)) return this.#close('vetoed')
    } catch (error) {
      return this.#fail(resolver, error)
    }
    return this.#ask(true)
  }

  /** Gives whether the poll goes on. */
  #count(resolver: Resolver, vote: unknown): boolean {
    const detailed = typeof vote === 'object' ? (vote as { vote?: Verdict; reason?: unknown } | null) : undefined
    const verdict = detailed?.vote ?? vote
    if (verdict === 'permit') this.#permitted = true
    else if (verdict !== 'abstain' && verdict !== 'deny') {
      throw new TypeError("It gave no vote; return 'permit', 'deny' or 'abstain'")
    }
    this.#trace?.note(resolver.name, verdict, typeof detailed?.reason === 'string' ? detailed.reason : undefined)
    return verdict !== 'deny'
  }

  #fail(resolver: Resolver, error: unknown): boolean {
    if (isDenial(error)) {
      this.#trace?.note(resolver.name, 'deny', 'a check inside it was denied')
      return this.#close('vetoed')
    }
    this.#trace?.note(resolver.name, 'failed', messageOf(error))
    this.#close('error')
    if (isUnanswerable(error)) throw error
    if (this.#trace?.trial === undefined) reportBrokenRule(this.#frame.context, `Resolver "${resolver.name}"`, error)
    return false
  }

  #close(reason: DecisionReason, explanation?: string): boolean {
    const trace = this.#trace
    if (trace !== undefined) {
      for (const { name } of this.#resolvers.slice(this.#next)) trace.note(name, 'skipped')
      trace.finish(reason, explanation)
    }
    return reason === 'permitted'
  }
}
