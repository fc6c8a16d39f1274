import type { VNode } from 'preact'
import { Badge } from '../ui/controls.tsx'

export function StageBadge({ stage }: { stage: string }): VNode {
  const tone = stage === 'Development' ? 'good' : stage === 'Production' ? 'bad' : 'warn'
  return (
    <Badge tone={tone} title="ProjectStage">
      {stage}
    </Badge>
  )
}
