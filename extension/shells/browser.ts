// The one import of the polyfill, which can go once Chrome 152 is the oldest supported version.
export { default as browser } from 'webextension-polyfill'
