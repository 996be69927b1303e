from .calculate import escalc as escalc
