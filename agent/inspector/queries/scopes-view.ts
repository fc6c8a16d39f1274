import { messageOf } from '../../context/errors.ts'
import type { Runtime } from '../../context/runtime.ts'
import { type Definition, SCOPE_NAMES } from '../../scopes/definition.ts'
import type { Inspection } from '../inspection.ts'
import type { Bean, BeanDefinition, QueryArgs, RequestDetail, ScopesView } from '../protocol.ts'
import { beanOf, type Reach } from '../values/nodes.ts'
import { redactLine } from '../values/redact.ts'
import { formatRef } from '../values/refs.ts'
import { isInternal } from '../values/shown.ts'
import { findRequest, requestDetail } from './request-detail.ts'
import { storedBeans } from './session-tree.ts'
import { readSession } from './stored-sessions.ts'
import { showApplicationBean } from './values.ts'

export async function scopesView(inspection: Inspection, args: QueryArgs<'scopes'>, reach: Reach): Promise<ScopesView> {
  const { runtime } = inspection
  const { beans } = runtime
  const request = requestFor(inspection, args, reach)
  const found = args.session === undefined ? undefined : await readSession(runtime, args.session)
  const instances: BeanDefinition['instances'] = []
  const add = (owner: string, bean: Bean): void => void instances.push({ owner, bean })
  for (const name of beans.application.slots.keys()) {
    const value = showApplicationBean(runtime, name)
    if (value !== undefined) add('application', beanOf(name, formatRef('application', name), value, true, reach))
  }
  for (const record of found?.dump.records ?? []) {
    for (const bean of storedBeans(inspection, found?.dump.id ?? '', record, reach)) add(record.key, bean)
  }
  for (const { scope, bean } of request?.beans ?? []) add(scope === 'request' ? scope : `transient ${scope}`, bean)
  const definitions = beans.all().filter(({ name }) => !isInternal(name))
  const custom = new Map(
    beans.all().flatMap(({ scope }) => (typeof scope === 'string' ? [] : [[scope.name, scope.space]])),
  )
  return {
    scopes: [...SCOPE_NAMES.map((name) => ({ name })), ...Array.from(custom, ([name, space]) => ({ name, space }))],
    beans: definitions.map((definition) => ({
      name: definition.name,
      scope: typeof definition.scope === 'string' ? definition.scope : definition.scope.name,
      conversation: definition.conversation,
      site: definition.site,
      traits: traitsOf(definition),
      uses: [...(beans.uses.get(definition.name) ?? [])].filter((name) => !isInternal(name)),
      excluded: exclusionOf(runtime, definition),
      instances: instances.filter(({ bean }) => bean.name === definition.name),
    })),
    hostSession: request?.hostSession,
  }
}

function requestFor(
  inspection: Inspection,
  { session, request }: QueryArgs<'scopes'>,
  reach: Reach,
): RequestDetail | undefined {
  const named = request === undefined ? undefined : findRequest(inspection, request)
  const [recorded] = named
    ? [named]
    : inspection.journal.history.latest(1, (entry) => entry.session === session, ['request'])
  return recorded && requestDetail(inspection, recorded, reach)
}

/** A rule is the one piece of the app's code that looking runs: only it can say why a bean is left out. */
export function exclusionOf(runtime: Runtime, definition: Definition): string | undefined {
  try {
    const reason = runtime.beans.exclusionOf(definition)
    return reason && redactLine(reason)
  } catch (error) {
    return redactLine(`its rule failed: ${messageOf(error)}`)
  }
}

function traitsOf({ version, lifetime, timeout, onConflict, transient, secret, interceptors }: Definition): string[] {
  return [
    version && `version ${version}`,
    lifetime && `${lifetime} lifetime`,
    timeout && `timeout ${timeout} ms`,
    onConflict && `on conflict: ${typeof onConflict === 'string' ? onConflict : 'merge'}`,
    transient?.length && `transient: ${transient.join(', ')}`,
    secret && (secret === true ? 'secret' : `secret: ${secret.join(', ')}`),
    interceptors?.length && `interceptors: ${interceptors.length}`,
  ].filter((trait) => typeof trait === 'string')
}
