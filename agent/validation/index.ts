export { defineForm, type Form, type FormResult } from './form.ts'
