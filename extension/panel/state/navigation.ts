import { batch } from '@preact/signals'
import type { Inspection } from './inspection.ts'
import { remembered } from './place.ts'

export const currentView = remembered('view', 'Conversations')

/** Goes to a view with some of its choices made, as a link between views does. */
export function goTo(inspection: Inspection, view: string, places: Readonly<Record<string, string>>): void {
  batch(() => {
    for (const [key, value] of Object.entries(places)) inspection.place(key).value = value
    currentView.value = view
  })
  // The link that had the focus is about to go.
  document.getElementById(`tab-${view}`)?.focus()
}
