import type { Frame } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import { andThen } from '../../context/soon.ts'
import { isThenable } from '../../context/thenable.ts'
import { isUnanswerable, reportBrokenRule } from '../denial.ts'
import type { Decision } from '../events.ts'
import { securityOf } from '../security.ts'
import { subjectOf } from '../subject.ts'
import { isTraced, siteFor } from '../trace.ts'
import { noteLoaded } from './loaded.ts'
import { Poll, traceOf } from './poll.ts'
import { Question, type Resolver } from './resolver.ts'

interface LoadFailure {
  readonly resolver: Resolver
  readonly error: unknown
}

export function questionFor(frame: Frame, resource: unknown, operation: string | undefined): Question {
  const question = new Question(subjectOf(frame.context), resource, operation)
  if (typeof question.operation !== 'string' || question.operation === '') {
    const message = 'A permission check needs an operation. Give a resource and an operation, or a permission name.'
    throw new ScopelensError('INVALID_PERMISSION', message)
  }
  if (typeof resource === 'object' && isThenable(resource)) {
    throw new ScopelensError('INVALID_PERMISSION', 'The resource of a permission check is a promise. Await it first.')
  }
  return question
}

/** Answers from what is loaded. */
export function decideNow(frame: Frame, question: Question): boolean {
  const trace = isTraced(frame) ? traceOf(frame, question, siteFor(frame)) : undefined
  return new Poll(frame, securityOf(frame.context.runtime).resolvers, question, trace).run(false) === true
}

/**
 * Loads what the questions need, then answers each. It gives no promise when no resolver had to wait. With `trial`, the
 * decisions go there and to no listener.
 */
export function decideAll(
  frame: Frame,
  questions: readonly Question[],
  trial?: Decision[],
): boolean[] | Promise<boolean[]> {
  const { resolvers } = securityOf(frame.context.runtime)
  const traced = trial !== undefined || isTraced(frame)
  const site = traced && trial === undefined ? siteFor(frame) : undefined
  const pollOf = (question: Question): Poll => {
    const trace = traced ? traceOf(frame, question, site) : undefined
    if (trace !== undefined) trace.trial ??= trial
    return new Poll(frame, resolvers, question, trace)
  }
  // A single check's time includes its loading; those of a list would each count all the others.
  const only = questions.length === 1 ? pollOf(questions[0] as Question) : undefined
  const answer = (failure: LoadFailure | undefined): boolean[] | Promise<boolean[]> => {
    if (failure !== undefined) {
      const answers = questions.map((question) => (only ?? pollOf(question)).abort(failure.resolver, failure.error))
      if (trial !== undefined) return answers
      if (isUnanswerable(failure.error)) throw failure.error
      reportBrokenRule(frame.context, `Resolver "${failure.resolver.name}"`, failure.error)
      return answers
    }
    const answers: (boolean | Promise<boolean>)[] = []
    try {
      for (const question of questions) answers.push((only ?? pollOf(question)).run(true))
    } catch (error) {
      void Promise.allSettled(answers)
      throw error
    }
    return answers.every((each) => typeof each === 'boolean') ? answers : Promise.all(answers)
  }
  return andThen(loadAll(frame, questions), answer)
}

export async function preload(frame: Frame, questions: readonly Question[]): Promise<void> {
  const failure = await loadAll(frame, questions)
  if (failure !== undefined) throw failure.error
}

function loadAll(
  { context }: Frame,
  questions: readonly Question[],
): LoadFailure | undefined | Promise<LoadFailure | undefined> {
  const asked = questions.filter(({ isNamed, resource }) => isNamed || (resource !== undefined && resource !== null))
  if (asked.length === 0) return undefined
  const pending: Promise<LoadFailure | undefined>[] = []
  for (const resolver of securityOf(context.runtime).resolvers) {
    try {
      if (resolver.load === undefined) continue
      const loading = resolver.load(asked)
      const loaded = (): undefined => void noteLoaded(context, resolver, asked)
      if (!isThenable(loading)) loaded()
      else
        pending.push(
          Promise.resolve(loading)
            .then(loaded)
            .catch((error: unknown) => ({ resolver, error })),
        )
    } catch (error) {
      return { resolver, error }
    }
  }
  return pending.length === 0 ? undefined : Promise.all(pending).then((results) => results.find(Boolean))
}
