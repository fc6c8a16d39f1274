/**
 * For end-to-end tests: `await ensureBuilt()` in a `beforeAll`, then use `inProject('dist', ...)`. It builds only when
 * the source has changed, and parallel workers share one build.
 */
export { ensureBuilt } from '../../scripts/ensure-built.mjs'
export { inProject, root } from '../../scripts/project.mjs'
