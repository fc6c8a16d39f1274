import type { Explanation, Origin } from '../config/explain.ts'
import type { ConfigDescription } from '../config/internals.ts'

/** Escapes control characters, so that a value can neither forge a line nor drive the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (char) =>
    char === '\n' ? '\\n' : `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

function render(lines: readonly string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join('')
}

function place({ name, file, line, key, ordinal }: Origin): string {
  const where = file ? `${file}${line ? `:${line}` : ''}` : name
  return `${where} as ${key} (${name === 'override' ? 'above all' : `ordinal ${ordinal}`})`
}

function explanationLines(explanation: Explanation, heading: string): string[] {
  const { value, source, shadowed, expansions, isDefault, tried, error } = explanation
  const state = error ? 'cannot be read' : source ? 'is empty' : 'is not set'
  const rows: [label: string, text: string][] = []
  if (error) rows.push(['error', error])
  if (isDefault) rows.push(['from', "the app's default"])
  if (source) rows.push([isDefault ? 'empty in' : 'from', place(source)])
  else rows.push(['tried', tried.join(', ')])
  if (source && !isDefault && (expansions.length > 0 || error)) rows.push(['written', source.value])
  for (const step of expansions) {
    const from = step.source ? `from ${place(step.source)}` : 'from its fallback'
    rows.push(['expands', `\${${step.key}} ${step.outcome === 'unknown' ? 'names no key' : `= ${step.value} ${from}`}`])
  }
  for (const loser of shadowed) rows.push(['shadows', `${loser.value || '(empty)'} from ${place(loser)}`])
  return [
    value === undefined ? `${heading} ${state}` : `${heading} = ${value}`,
    ...rows.map(([label, text]) => `  ${label.padEnd(9)}${text}`),
  ]
}

export function formatExplanation(explanation: Explanation): string {
  return render(explanationLines(explanation, explanation.key))
}

export function formatDescription({ stage, sources, keys, excluded }: ConfigDescription): string {
  const listed = keys.flatMap((entry) =>
    explanationLines(entry, `${entry.key}${entry.by ? ` (by ${entry.by})` : ''}${entry.strict ? ' (strict)' : ''}`),
  )
  return render([
    `Stage    ${stage.name} (${stage.source})`,
    `Sources  ${sources.map(({ name, ordinal }) => `${name} (${ordinal})`).join(', ')}`,
    '',
    ...(listed.length > 0 ? listed : ['No keys. Add a file to config/, or name one with --file.']),
    ...(excluded.length > 0 ? ['', 'Excluded'] : []),
    ...excluded.map(({ kind, name, reason }) => `  ${kind} ${name}: ${reason}`),
  ])
}
