import { testCases } from '../../../support/test-cases.js';
import * as cases from './size-outputs-early.cases.js';

testCases(cases);
