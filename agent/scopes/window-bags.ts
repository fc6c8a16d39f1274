import { randomId } from '../context/ids.ts'
import type { Bag } from './bag.ts'
import type { Definition } from './definition.ts'
import { namedKey, viewKey, windowKey } from './record-keys.ts'
import type { RequestContext } from './request-context.ts'
import { conversationEventOf } from './teardown.ts'

/** The request's window id. A request that brought none gets a new one, which its links and redirects then carry. */
export function windowIdOf(context: RequestContext): string {
  context.windowId ??= randomId(12)
  return context.windowId
}

export function windowBag(context: RequestContext): Bag {
  const { unit, runtime } = context
  return unit.child('window', windowKey(windowIdOf(context)), unit.root, runtime.limits.windowTimeout)
}

export function viewBag(context: RequestContext): Bag {
  const { unit, http } = context
  const window = windowBag(context)
  const key = viewKey(windowIdOf(context))
  const present = unit.bags.get(key)
  if (present && !present.touched && http?.incoming.method === 'GET' && http.isNavigation) {
    if ((present.meta.page ?? http.path) !== http.path) unit.end(present, 'navigated')
  }
  return touch(context, unit.child('view', key, window, window.timeout))
}

export function findNamedBag(context: RequestContext, name: string): Bag | undefined {
  const { unit, windowId } = context
  unit.checkAvailable()
  return windowId === undefined ? undefined : unit.bags.get(namedKey(windowId, name))
}

/** The named conversation's bag, which starts if it is not running. */
export function namedBag(context: RequestContext, name: string, rules: Pick<Definition, 'lifetime' | 'timeout'>): Bag {
  const running = findNamedBag(context, name)
  if (running !== undefined) return touch(context, running)
  const { unit, runtime } = context
  const window = windowBag(context)
  const bag = unit.child(
    'named',
    namedKey(windowIdOf(context), name),
    window,
    rules.timeout ?? runtime.limits.conversationTimeout,
  )
  bag.required = true
  bag.changeMeta({ lifetime: rules.lifetime ?? 'manual' }, 'agent')
  const event = conversationEventOf(bag)
  if (event) runtime.events.emit('conversation:begun', event, context)
  return touch(context, bag)
}

/**
 * A load does not mark a window's children as used, so a touch does. To spare readers a commit each time, it waits
 * until a hundredth of the timeout has passed.
 */
export function touch(context: RequestContext, bag: Bag): Bag {
  if (bag.touched) return bag
  bag.touched = true
  if (bag.epoch === undefined) {
    const { http } = context
    const page = http?.isNavigation && http.incoming.method === 'GET' ? http.path : http?.referringPath
    if (followsPage(bag)) bag.changeMeta({ page: page ?? (http?.isNavigation ? http.path : undefined) }, 'agent')
  } else if (context.runtime.now() - bag.lastAccess > bag.timeout / 100) {
    bag.headerChange ??= 'agent'
  }
  return bag
}

function followsPage(bag: Bag): boolean {
  return bag.scope === 'view' || (bag.scope === 'named' && bag.meta.lifetime === 'access')
}

/** The tab has arrived at a page: its view and access conversations come along if the page touched them, or end. */
export function arriveAt(context: RequestContext, page: string): void {
  const { unit } = context
  for (const bag of [...unit.bags.values()]) {
    if (!followsPage(bag) || bag.meta.page === page) continue
    if (bag.touched || bag.meta.page === undefined) bag.changeMeta({ page }, 'agent')
    else unit.end(bag, 'navigated')
  }
}
