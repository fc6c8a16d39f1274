import type { VNode } from 'preact'
import './panel.css'

/** The panel. It calls no extension API, so both shells can mount it. */
export function App(): VNode {
  return (
    <main>
      <h1>Scopelens</h1>
    </main>
  )
}
