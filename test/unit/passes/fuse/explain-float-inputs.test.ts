import { testCases } from '../../../support/test-cases.js';
import * as cases from './explain-float-inputs.cases.js';

testCases(cases);
