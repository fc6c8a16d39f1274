import { type Frame, runInFrame } from '../context/ambient.ts'
import { callSite } from '../context/call-site.ts'
import { serialId } from '../context/ids.ts'
import type { Decision, DecisionReason, RecordedVote } from './events.ts'
import type { Subject } from './subject.ts'

declare module '../context/ambient.ts' {
  interface Frame {
    /** The security check that is running. */
    readonly check?: Trace
  }
}

export type Topic = Pick<Decision, 'kind' | 'operation' | 'resourceType' | 'resourceId'>

export function isTraced({ context, check }: Frame): boolean {
  const { events } = context.runtime
  return check !== undefined || events.wants('security:decision') || events.wants('security:explained')
}

/** Where the app asked. Take it before the first `await`, which loses the caller. */
export function siteFor({ context }: Frame): string | undefined {
  return context.runtime.events.wants('security:explained') ? callSite() : undefined
}

/** The record of one check in the making. None is made unless somebody listens. */
export class Trace {
  readonly id: string = serialId()
  readonly votes: RecordedVote[] = []
  /** Set for a trial, whose decisions go here and to no listener. */
  trial: Decision[] | undefined
  readonly #frame: Frame
  readonly #subject: Subject
  readonly #topic: Topic
  readonly #site: string | undefined
  readonly #started = performance.now()

  constructor(frame: Frame, subject: Subject, topic: Topic, site: string | undefined) {
    this.#frame = frame
    this.#subject = subject
    this.#topic = topic
    this.#site = site
    this.trial = frame.check?.trial
  }

  /** Makes this the enclosing check of those that `fn` makes. */
  enclose<T>(fn: () => T): T {
    return runInFrame({ ...this.#frame, check: this }, fn)
  }

  note(voter: string, vote: RecordedVote['vote'], reason?: string): void {
    this.votes.push({ voter, vote, reason })
  }

  finish(reason: DecisionReason, explanation: string = this.#explain(reason)): void {
    const { context, check } = this.#frame
    const decision: Decision = {
      id: this.id,
      parentId: check?.id,
      ...this.#topic,
      userId: this.#subject.userId,
      outcome: reason === 'permitted' ? reason : reason === 'error' ? 'failed' : 'denied',
      reason,
      explanation,
      votes: this.votes,
      duration: performance.now() - this.#started,
      site: this.#site,
    }
    if (this.trial !== undefined) return void this.trial.push(decision)
    // A listener's own checks go unheard, or each would call the listener again.
    const unheard = new Trace(this.#frame, this.#subject, this.#topic, undefined)
    unheard.trial = []
    unheard.enclose(() => {
      context.runtime.events.emit('security:decision', decision, context)
      context.runtime.events.emit('security:explained', decision, context)
    })
  }

  #explain(reason: DecisionReason): string {
    const named = (wanted: RecordedVote['vote']): string =>
      this.votes
        .filter(({ vote }) => vote === wanted)
        .map((cast) => (cast.reason === undefined ? cast.voter : `${cast.voter} (${cast.reason})`))
        .join(', ')
    if (reason === 'permitted') return `Permitted by ${named('permit')}.`
    if (reason === 'vetoed') return `Denied by ${named('deny')}.`
    if (reason === 'error') return `Denied, because a rule failed: ${named('failed')}.`
    if (reason === 'no-resource') return 'Denied, because the resource is null or undefined.'
    return this.votes.length > 0 ? `Nobody permitted it. Asked: ${named('abstain')}.` : 'There is no resolver to ask.'
  }
}
