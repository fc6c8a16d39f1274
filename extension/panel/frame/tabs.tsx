import type { VNode } from 'preact'
import { currentView } from '../state/navigation.ts'
import { stepIndex } from '../ui/step-index.ts'

interface TabsProps {
  names: readonly string[]
  current: string
  counts: Readonly<Record<string, number>>
}

const asVertical: Record<string, string> = { ArrowRight: 'ArrowDown', ArrowLeft: 'ArrowUp' }

export function Tabs({ names, current, counts }: TabsProps): VNode {
  function onKeyDown(event: KeyboardEvent): void {
    const name = names[stepIndex(asVertical[event.key] ?? event.key, names.indexOf(current), names.length) ?? -1]
    if (!name) return
    event.preventDefault()
    currentView.value = name
    document.getElementById(`tab-${name}`)?.focus()
  }

  return (
    <div class="tabs" role="tablist" aria-label="Views" onKeyDown={onKeyDown}>
      {names.map((name) => {
        const count = counts[name] ?? 0
        return (
          <button
            key={name}
            id={`tab-${name}`}
            type="button"
            role="tab"
            aria-selected={name === current}
            aria-controls="view"
            tabIndex={name === current ? 0 : -1}
            onClick={() => {
              currentView.value = name
            }}
          >
            {name} {count > 0 && <span class="count">{count > 99 ? '99+' : count}</span>}
          </button>
        )
      })}
    </div>
  )
}
