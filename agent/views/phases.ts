import { ScopelensError } from '../context/errors.ts'
import { CHECK } from '../context/guard.ts'
import { inspection, type TableHead } from '../context/tables.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { type Course, destinationOf, type Visit } from './navigation.ts'
import { isWithin, type Place, queryOf } from './page.ts'
import { enterConversation } from './page-conversation.ts'
import { matchStart, segmentsOf } from './paths.ts'
import type { Checkpoint, Handler, Route, SiteMap } from './site-map.ts'

export const PHASES = ['access', 'action', 'render'] as const

/** `access` checks guards and the conversation, `render` is a GET handler, and `action` is any other. */
export type Phase = (typeof PHASES)[number]

export interface Hook {
  readonly when: 'before' | 'after'
  readonly phase: Phase
  readonly within: Place
  readonly run: Handler
}

export interface Journey {
  readonly context: RequestContext
  readonly map: SiteMap
  readonly hooks: readonly Hook[]
  readonly course: Course
}

const STEPS: TableHead = { title: 'Page phases', columns: ['Page', 'Phase', 'Goes to'] }

/** Takes one page through its phases, as far as the first step that navigates. Gives what its handler returned. */
export async function visitPage(journey: Journey, route: Route, method: string, url: string): Promise<unknown> {
  const { context, map, hooks, course } = journey
  const { page, place, handlers } = route
  const segments = segmentsOf(url)
  const search = new URLSearchParams(/\?([^#]*)/.exec(url)?.[1])
  const params = { ...queryOf(place, (name) => search.get(name)), ...matchStart(place.segments, segments) }
  const visit: Visit = { page, params }

  const step = async (run: Handler): Promise<unknown> => {
    const result = await run(visit)
    course.next = destinationOf(result) ?? course.next
    return result
  }
  const runHooks = async (when: Hook['when'], phase: Phase): Promise<void> => {
    for (const hook of hooks) {
      if (hook.when !== when || hook.phase !== phase || !isWithin(place, hook.within)) continue
      await step(hook.run)
      if (when === 'before' && course.next !== undefined) return
    }
  }
  const runPhase = async (phase: Phase, run: Handler): Promise<unknown> => {
    try {
      await runHooks('before', phase)
      if (course.next !== undefined) return undefined
      const result = await step(run)
      await runHooks('after', phase)
      return result
    } finally {
      inspection(context.runtime)?.row(context, STEPS, [place.name, phase, course.next?.place.name])
    }
  }

  const handler = handlers.get(method === 'HEAD' ? 'GET' : method)
  await runPhase('access', async () => {
    const others = map.checkpointsOf(segments).filter((other) => other.place.isFolder && !isWithin(place, other.place))
    await passGuards(context, [{ place, params: params as Checkpoint['params'] }, ...others])
    if (handler === undefined) throw wrongMethod(route, method)
    enterConversation(context, place.conversation)
  })
  if (course.next !== undefined) return undefined
  return runPhase(method === 'GET' || method === 'HEAD' ? 'render' : 'action', handler as Handler)
}

/** Guards find the parameters where they would on a route of the framework's: in `request.params`. */
export async function passGuards(context: RequestContext, checkpoints: readonly Checkpoint[]): Promise<void> {
  const request: object = Object(context.http?.incoming.request)
  const original: unknown = Reflect.get(request, 'params')
  for (const { place, params } of checkpoints) {
    if (place.guards.length === 0) continue
    Reflect.set(request, 'params', params)
    try {
      for (const guard of place.guards) await guard[CHECK](request)
    } catch (cause) {
      // Routers take a falsy error for "go on".
      context.error = cause instanceof Error ? cause : new Error('A guard refused the request.', { cause })
      throw context.error
    } finally {
      Reflect.set(request, 'params', original)
    }
  }
}

function wrongMethod({ handlers }: Route, method: string): ScopelensError {
  const allowed = [...handlers.keys()].flatMap((name) => (name === 'GET' ? [name, 'HEAD'] : name)).join(', ')
  const message = `This page does not take ${method}. Use ${allowed}.`
  return new ScopelensError('METHOD_NOT_ALLOWED', message, { status: 405, headers: { Allow: allowed } })
}
