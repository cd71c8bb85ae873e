from gumflow.cli import main

main()
