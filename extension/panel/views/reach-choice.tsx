import type { VNode } from 'preact'
import { useInspection } from '../state/inspection.ts'
import { Choice } from '../ui/controls.tsx'
import { shortId } from '../ui/format.ts'

/** Whose state and history the views show. */
export function ReachChoice(): VNode {
  const { hasTab, picked, reach } = useInspection()
  const options = {
    ...(hasTab && { tab: 'This tab' }),
    ...(picked.value !== '' && { picked: `Session ${shortId(picked.value)}` }),
    all: 'All sessions',
  }
  return <Choice label="Whose state to show" options={options} chosen={reach} />
}
