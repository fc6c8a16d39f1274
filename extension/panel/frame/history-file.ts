import { messageOf } from '../connection/source.ts'
import type { Agents } from '../state/agents.ts'
import type { Inspection } from '../state/inspection.ts'
import { notify } from '../state/notice.ts'

/** Saves the redacted history of one session, or of all. */
export async function exportHistory({ source }: Inspection, session?: string): Promise<void> {
  try {
    const history = await source.query('export', { session })
    const href = URL.createObjectURL(new Blob([JSON.stringify(history)], { type: 'application/json' }))
    const download = `scopelens-${new Date().toISOString().slice(0, 19).replace(/\D/g, '-')}.json`
    Object.assign(document.createElement('a'), { href, download }).click()
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
    notify(`Exported ${download}. Secrets are redacted; other values are not, so read it before you share it.`)
  } catch (error) {
    notify(messageOf(error), 'bad')
  }
}

export function chooseHistoryFile(agents: Agents): void {
  const input = Object.assign(document.createElement('input'), { type: 'file', accept: '.json,application/json' })
  input.addEventListener('change', () => input.files?.[0] && void agents.open(input.files[0]))
  input.click()
}
