import { Fragment, type VNode } from 'preact'
import type { BeanDefinition } from '../protocol.ts'
import { useInspection } from '../state/inspection.ts'
import { goTo } from '../state/navigation.ts'
import { onTopic, useQuery } from '../state/use-query.ts'
import { Empty, Scroll } from '../ui/blocks.tsx'
import { Badge, Link, Search } from '../ui/controls.tsx'
import { formatBytes, shortPath } from '../ui/format.ts'
import { ValueTree } from '../values/value-tree.tsx'
import { ReachChoice } from './reach-choice.tsx'
import { recordName } from './record-name.ts'

const lifetimes: Record<string, string> = {
  application: 'One for the process',
  session: 'One for each browser',
  window: 'One for each tab',
  view: 'Until the tab leaves the page',
  access: 'While requests keep using it',
  conversation: 'From begin() to end()',
  request: 'One for each request',
  transaction: 'One for each transaction',
  dependent: 'As long as its owner',
}

function Definition({ definition, onFind }: { definition: BeanDefinition; onFind(name: string): void }): VNode {
  const { name, conversation, traits, site, uses, excluded, instances } = definition
  return (
    <li class="definition">
      <div>
        <p class="row">
          <strong class="mono">{name}</strong>
          {excluded && <Badge tone="warn">excluded</Badge>}
          {conversation && <Badge>in {conversation}</Badge>}
          {traits.map((trait) => (
            <Badge key={trait}>{trait}</Badge>
          ))}
        </p>
        {site && (
          <p class="muted clip" title={site}>
            {shortPath(site)}
          </p>
        )}
        {uses.length > 0 && (
          <p class="muted">
            uses{' '}
            {uses.map((used, index) => (
              <Fragment key={used}>
                {index > 0 && ', '}
                <Link onClick={() => onFind(used)}>{used}</Link>
              </Fragment>
            ))}
          </p>
        )}
      </div>
      <div>
        {instances.map(({ owner, bean }) => (
          <ValueTree
            key={bean.ref}
            live
            bean={{ ...bean, name: recordName(owner) }}
            depth={0}
            aside={bean.bytes !== undefined && <span class="muted">{formatBytes(bean.bytes)}</span>}
          />
        ))}
        {instances.length === 0 && (
          <p class="muted no-instance">
            {excluded ?? (definition.scope === 'application' ? 'Not used yet' : 'No instance in this session')}
          </p>
        )}
      </div>
    </li>
  )
}

/** Every scope with its bean definitions, and their instances in the session on show. */
export function ScopesView(): VNode | null {
  const inspection = useInspection()
  const search = inspection.place('bean-search')
  const session = inspection.session.value
  const request = inspection.reach.value === 'tab' ? inspection.trail.request.value : undefined
  const { value, error } = useQuery(
    'scopes',
    { session, request },
    {
      staleOn: ({ topics, sessions }) => topics.includes('scopes') || sessions.includes(session ?? ''),
      rest: 250,
      keep: true,
    },
  )
  const others = useQuery('config', {}, onTopic('config')).value?.excluded.filter(({ kind }) => kind !== 'bean') ?? []
  if (!value)
    return error ? (
      <Empty icon="warning" title="The scopes cannot be read">
        <p>{error}</p>
      </Empty>
    ) : null

  const text = search.value.trim().toLowerCase()
  const scopes = value.scopes.map((scope) => ({
    ...scope,
    beans: value.beans.filter(
      (bean) => bean.scope === scope.name && `${bean.name} ${bean.scope}`.toLowerCase().includes(text),
    ),
  }))
  const used = scopes.filter(({ beans }) => beans.length > 0)
  const unused = scopes.filter(({ beans }) => beans.length === 0)
  return (
    <>
      <div class="toolbar">
        <ReachChoice />
        <Search label="Search beans" text={search} />
      </div>
      <Scroll label="Bean definitions">
        {used.map(({ name, space, beans }) => (
          <div key={name} class="scope">
            <div class="scope-head">
              <h2>{name}</h2>
              <span class="muted">{lifetimes[name]}</span>
              {space && (
                <Link onClick={() => goTo(inspection, 'Conversations', { reach: 'all', space })}>
                  Show its contexts
                </Link>
              )}
            </div>
            <ul>
              {beans.map((bean, index) => (
                <Definition
                  key={`${bean.name} ${index}`}
                  definition={bean}
                  onFind={(name) => {
                    search.value = name
                  }}
                />
              ))}
            </ul>
          </div>
        ))}
        {value.hostSession && text === '' && (
          <div class="scope">
            <div class="scope-head">
              <h2>req.session</h2>
              <span class="muted">The host's own session, read-only</span>
            </div>
            <div class="section">
              <ValueTree bean={value.hostSession} depth={1} />
            </div>
          </div>
        )}
        {others.length > 0 && text === '' && (
          <div class="scope">
            <div class="scope-head">
              <h2>Also excluded</h2>
            </div>
            <ul>
              {others.map(({ kind, name, reason }) => (
                <li key={`${kind} ${name}`} class="definition">
                  <p class="row">
                    <strong class="mono">{name}</strong> <Badge>{kind}</Badge>
                  </p>
                  <p class="muted no-instance">{reason}</p>
                </li>
              ))}
            </ul>
          </div>
        )}
        {used.length === 0 && (
          <p class="hint">
            {text ? (
              'No bean matches. Search by a name or a scope.'
            ) : (
              <>
                No beans are defined. Define one with <code>scoped(name, Class, options)</code>.
              </>
            )}
          </p>
        )}
        {text === '' && unused.length > 0 && (
          <p class="hint">Scopes with no beans: {unused.map(({ name }) => name).join(', ')}.</p>
        )}
      </Scroll>
    </>
  )
}
