export { diagnostics } from './diagnostics.ts'
export { type Counters, type LiveCounts, type Metrics, metrics, type Timing } from './metrics.ts'
