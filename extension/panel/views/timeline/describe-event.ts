import type { Entry, EntryOf } from '../../protocol.ts'
import { recordName } from '../record-name.ts'

const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1)

/** A request's URL without the conversation and window ids, unless one of them may be why it was refused. */
export function shortUrl({ url, error }: EntryOf<'request'>): string {
  const [path = '', ...query] = url.split('?')
  const kept = query
    .join('?')
    .split('&')
    .filter((pair) => pair !== '' && !/^[cw]id=/.test(pair))
  return error?.startsWith('CONVERSATION_') ? url : [path, kept.join('&')].filter(Boolean).join('?')
}

/** A command's target has a record's key in it, perhaps with a bean after a slash. A config key is left as it is. */
function describeTarget({ name, target }: EntryOf<'command'>): string {
  if (name === 'overrideConfig') return target
  return target.replace(/(?<=^| )([cnvw]:[^\s/]+)(\/?)/, (_, key, slash) => recordName(key) + (slash && ': '))
}

/** One entry of the history, as a line of text. */
export function describeEvent(entry: Entry): string {
  switch (entry.kind) {
    case 'request':
      return `${entry.method} ${shortUrl(entry)}`
    case 'lifecycle': {
      const name = capitalised(recordName(entry.key, entry.label))
      const reason = entry.reason && entry.reason !== 'ended' ? ` (${entry.reason})` : ''
      return entry.event === 'begun'
        ? `${name} began`
        : `${name} ${entry.event} by the ${entry.actor ?? 'app'}${reason}`
    }
    case 'login':
      return [capitalised(entry.event), entry.user && `: ${entry.user}`, entry.detail && ` (${entry.detail})`]
        .filter(Boolean)
        .join('')
    case 'command':
      return `Panel: ${entry.name} ${describeTarget(entry)}${entry.error ? ` failed: ${entry.error}` : ''}`
    case 'decision':
      return `${capitalised(entry.outcome)}: ${entry.operation} ${entry.resource}`.trim()
    case 'problem':
      return `${entry.code}: ${entry.cause}`
  }
}

export function hasFailed({ status = 0, error, outcome }: EntryOf<'request'>): boolean {
  return status >= 400 || error !== undefined || outcome === 'abandoned'
}
