import { currentFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import type { Runtime } from '../context/runtime.ts'
import type { Located } from '../conversation/attributes.ts'
import { begin, end, longRunningBag } from '../conversation/lifecycle.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { conversationBag } from '../scopes/resolve.ts'
import { Scope } from './scope.ts'

/** Where a controller keeps its fields. */
export interface ControllerScope {
  locate(): Located
  begin(): void
  /** Gives the function that ends the context that is current now. */
  ender(): () => void
}

const SUBJECT = 'A controller'

const inConversation: ControllerScope = {
  locate() {
    const { context } = currentFrame(SUBJECT)
    return { context, bag: conversationBag(context) }
  },
  begin: () => void begin(currentFrame(SUBJECT).context, { type: 'new' }),
  ender() {
    const { context } = currentFrame(SUBJECT)
    const bag = longRunningBag(context)
    return () => {
      if (bag !== undefined && !bag.isOver) end(context, bag, {})
    }
  },
}

export function controllerScope(scope: unknown = 'conversation'): ControllerScope {
  if (scope === 'conversation') return inConversation
  if (!(scope instanceof Scope)) {
    const message = "A controller's scope is neither 'conversation' nor one from defineScope(). Give one of those."
    throw new ScopelensError('INVALID_OPTION', message)
  }
  return {
    locate: () => scope.current.locate(),
    begin() {
      const { context, bag } = scope.current.locate()
      context.checkWritable(`Beginning a "${scope.name}" context`)
      bag.dropAll('restarted')
      bag.required = true
    },
    ender() {
      const { current } = scope
      return () => {
        if (current.latest === current) void current.end()
      }
    },
  }
}

const hooked = new WeakSet<Runtime>()
const waiting = new WeakMap<RequestContext, Set<() => void>>()

/** The endings to run if the response starts first, as it does when the method itself responds. */
export function endingsBeforeCommit(context: RequestContext): Set<() => void> {
  const { runtime } = context
  if (!hooked.has(runtime)) {
    hooked.add(runtime)
    runtime.hooks.committing.unshift((committing) => {
      for (const finish of waiting.get(committing) ?? []) finish()
    })
  }
  const endings = waiting.get(context) ?? new Set()
  waiting.set(context, endings)
  return endings
}
