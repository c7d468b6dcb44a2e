"""The fits whose results are stored.

Cache keys digest this folder and sslmethods, so nothing here may import the rest of ehrssl.
"""
