import type { VNode } from 'preact'
import type { ConfigKey } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import { onTopic, useQuery } from '../../state/use-query.ts'
import { Empty } from '../../ui/blocks.tsx'
import { Badge, Choice, Search } from '../../ui/controls.tsx'
import { type Column, Grid } from '../../ui/grid.tsx'
import { Split } from '../../ui/split.tsx'
import { StageBadge } from '../stage-badge.tsx'
import { KeyDetails, placeOf } from './key-details.tsx'
import { Unset } from './unset.tsx'

const keyOf = ({ key, by }: ConfigKey): string => (by === undefined ? key : `${key}\n${by}`)

function originCell({ source, shadowed, isDefault }: ConfigKey): VNode {
  if (!source) return <span class="muted">{isDefault ? 'default in code' : ''}</span>
  return (
    <span title={source.file}>
      {source.name === 'override' ? <Badge tone="warn">override</Badge> : placeOf(source)}
      {shadowed.length > 0 && <span class="muted"> · shadows {shadowed.length}</span>}
    </span>
  )
}

const columns: Column<ConfigKey>[] = [
  {
    title: 'Key',
    width: '1.3fr',
    cell: ({ key, by }) => (
      <code title={key}>
        {key}
        {by && <span class="muted"> by {by}</span>}
      </code>
    ),
  },
  {
    title: 'Value',
    width: '1fr',
    cell: ({ key, value, error }) =>
      error ? (
        <span class="bad">{error}</span>
      ) : value === undefined ? (
        <Unset name={key} />
      ) : (
        <code class="value" data-type="number">
          {value}
        </code>
      ),
  },
  { title: 'Origin', width: '1fr', cell: originCell },
]

export function ConfigView(): VNode | null {
  const inspection = useInspection()
  const search = inspection.place('key-search')
  const which = inspection.place('keys', 'all')
  const selected = inspection.place('key')
  const { value: config, error } = useQuery('config', {}, onTopic('config'))
  if (!config)
    return error ? (
      <Empty icon="warning" title="The config cannot be read">
        <p>{error}</p>
      </Empty>
    ) : null

  const text = search.value.trim().toLowerCase()
  // The library's own options would bury the app's keys.
  const rank = ({ key, source }: ConfigKey): number => (key.startsWith('scopelens.') ? (source ? 1 : 2) : 0)
  const keys = config.keys
    .filter(
      (each) =>
        (which.value === 'all' || each.source) && `${each.key} ${each.value ?? ''}`.toLowerCase().includes(text),
    )
    .sort((a, b) => rank(a) - rank(b) || a.key.localeCompare(b.key))
  const chosen = keys.find((each) => keyOf(each) === selected.value) ?? keys.find(({ key }) => key === selected.value)
  const list =
    keys.length === 0 ? (
      <Empty icon="search" title={text ? 'No key matches' : 'No config keys yet'}>
        <p>A key appears here once a source sets it or the app reads it.</p>
      </Empty>
    ) : (
      <Grid
        label="Config keys"
        columns={columns}
        rows={keys}
        keyOf={keyOf}
        selected={chosen && keyOf(chosen)}
        onSelect={(row) => {
          selected.value = keyOf(row)
        }}
      />
    )
  return (
    <>
      <div class="toolbar">
        <Choice label="Keys to show" options={{ all: 'All keys', set: 'Set by a source' }} chosen={which} />
        <Search label="Search config" text={search} />
      </div>
      <div class="stage-line">
        <p>
          <StageBadge stage={config.stage} /> {config.stageSource}
        </p>
        <p class="muted">Strongest first: {config.sources.map(({ name }) => name).join(' › ')}</p>
      </div>
      <Split
        label="the config keys"
        share={60}
        first={list}
        second={
          chosen && (
            <KeyDetails
              key={keyOf(chosen)}
              entry={chosen}
              onClose={() => {
                selected.value = ''
              }}
            />
          )
        }
      />
    </>
  )
}
