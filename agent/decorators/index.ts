export { begins, controller, ends, persist } from './controller.ts'
export * from './data.ts'
export { inject, scoped } from './scoped.ts'
export * from './security.ts'
