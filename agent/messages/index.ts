export { type Bundle, loadMessages, localeOf } from './bundle.ts'
export { type QueuedMessage, queueMessage, takeMessages } from './queue.ts'
