from ehrssl._cli import main

main()
